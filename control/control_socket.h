#pragma once

#include <absl/status/statusor.h>
#include <poll.h>

#include <atomic>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "sosgate/base/descriptor.h"
#include "sosgate/base/time.h"

namespace sosgate::control {

/// `/run/sosgate/control`; for a user who runs sosgate without that folder, one of their own.
std::string default_control_path();

/// A Unix stream socket for its owner and group. A client sends one line and gets one line. No
/// call blocks, so a client that hangs holds up nothing.
class ControlServer {
 public:
  static constexpr size_t kMaxClients = 16;
  static constexpr size_t kLongestRequest = 4096;
  static constexpr std::chrono::seconds kTimeout{5};

  using Handler = std::function<std::string(const std::string& request)>;

  static absl::StatusOr<std::unique_ptr<ControlServer>> listen(const std::string& path);

  ControlServer(const ControlServer&) = delete;
  ControlServer& operator=(const ControlServer&) = delete;
  ~ControlServer();

  /// Adds the descriptors whose events call for `serve`.
  void watch(std::vector<pollfd>& descriptors) const;
  void serve(const Handler& handler);

  uint64_t clients_dropped() const { return dropped_; }

 private:
  struct Client {
    Descriptor socket;
    Time deadline;
    std::string buffer;  // the request so far, then what is left of the response
    bool answered = false;
  };

  explicit ControlServer(std::string path) : path_(std::move(path)) {}

  /// False when the client is done with.
  bool advance(Client& client, const Handler& handler);

  std::string path_;
  Descriptor lock_;
  Descriptor listener_;
  std::vector<Client> clients_;
  std::atomic<uint64_t> dropped_ = 0;
};

absl::StatusOr<std::string> ask_control_socket(const std::string& path, const std::string& request);

}  // namespace sosgate::control
