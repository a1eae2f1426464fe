#pragma once

#include <absl/status/statusor.h>

#include <functional>
#include <memory>
#include <string>

#include "sosgate/net/address.h"

struct MHD_Daemon;

namespace sosgate::control {

/// Answers GET requests with plain text, through libmicrohttpd, on the thread that calls `serve`.
class HttpServer {
 public:
  struct Page {
    unsigned status;
    std::string text;
  };
  using Handler = std::function<Page(const std::string& path)>;

  static absl::StatusOr<std::unique_ptr<HttpServer>> listen(const net::Endpoint& endpoint,
                                                            Handler handler);

  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;
  ~HttpServer();

  /// When it is readable, `serve` has work.
  int descriptor() const;
  /// Never blocks.
  void serve();

 private:
  explicit HttpServer(Handler handler) : handler_(std::move(handler)) {}

  Handler handler_;
  MHD_Daemon* daemon_ = nullptr;
};

}  // namespace sosgate::control
