#pragma once

#include <absl/status/statusor.h>

#include <functional>
#include <memory>
#include <string>

#include "sosgate/base/descriptor.h"
#include "sosgate/net/address.h"

struct MHD_Daemon;

namespace sosgate::control {

/// Answers GET requests with plain text, through libmicrohttpd. Each connection has a thread,
/// so that a slow page holds up no other.
class HttpServer {
 public:
  struct Page {
    unsigned status;
    std::string text;
  };
  using Handler = std::function<Page(const std::string& path)>;

  /// Clients wait until `serve`.
  static absl::StatusOr<std::unique_ptr<HttpServer>> listen(const net::Endpoint& endpoint);

  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;
  ~HttpServer();

  /// Its threads run on the caller's cores.
  absl::Status serve(Handler handler);

 private:
  explicit HttpServer(Descriptor socket) : socket_(std::move(socket)) {}

  Descriptor socket_;
  Handler handler_;
  MHD_Daemon* daemon_ = nullptr;
};

}  // namespace sosgate::control
