#include "control/control_socket.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <array>
#include <filesystem>

#include "sosgate/base/status.h"

namespace sosgate::control {
namespace {

constexpr const char* kSystemFolder = "/run/sosgate";
constexpr timeval kClientTimeout{60, 0};  // a reload of large lists takes seconds

absl::StatusOr<sockaddr_un> address_of(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.empty() || path.size() >= sizeof address.sun_path) {
    return bad_input("the control socket's path must have 1 to ", sizeof address.sun_path - 1,
                     " bytes");
  }
  path.copy(address.sun_path, path.size());
  return address;
}

}  // namespace

std::string default_control_path() {
  const char* own = secure_getenv("XDG_RUNTIME_DIR");
  const bool system = geteuid() == 0 || access(kSystemFolder, F_OK) == 0 || own == nullptr;
  return system ? cat(kSystemFolder, "/control") : cat(own, "/sosgate/control");
}

absl::StatusOr<std::unique_ptr<ControlServer>> ControlServer::listen(const std::string& path) {
  SOSGATE_ASSIGN(const sockaddr_un address, address_of(path));
  const auto failed = [&] {
    return failure("cannot create the control socket ", path, ": ", system_error_text(errno),
                   "; name another with --control");
  };
  std::error_code ignored;  // opening the lock reports it
  std::filesystem::create_directories(std::filesystem::path(path).parent_path(), ignored);
  if (std::filesystem::exists(path, ignored) && !std::filesystem::is_socket(path, ignored)) {
    return bad_input(path, " exists and is no socket; name another with --control");
  }

  // The lock tells a running instance from the socket of one that was killed.
  std::unique_ptr<ControlServer> self(new ControlServer(path));
  self->lock_ =
      Descriptor(open((path + ".lock").c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600));
  if (!self->lock_) return failed();
  if (flock(self->lock_.get(), LOCK_EX | LOCK_NB) != 0) {
    return failure("another sosgate is running at ", path,
                   "; stop it, or name another socket with --control");
  }
  unlink(path.c_str());
  self->listener_ = Descriptor(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  // No client can connect before `listen`, so the mode is set in time.
  if (bind(self->listener_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) !=
          0 ||
      chmod(path.c_str(), 0660) != 0 || ::listen(self->listener_.get(), 64) != 0) {
    return failed();
  }
  return self;
}

ControlServer::~ControlServer() {
  if (listener_) unlink(path_.c_str());
}

void ControlServer::watch(std::vector<pollfd>& descriptors) const {
  descriptors.push_back({listener_.get(), POLLIN, 0});
  for (const Client& client : clients_) {
    descriptors.push_back(
        {client.socket.get(), static_cast<short>(client.answered ? POLLOUT : POLLIN), 0});
  }
}

void ControlServer::serve(const Handler& handler) {
  for (size_t n = 0; n < kMaxClients; ++n) {
    Descriptor socket(accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (!socket) break;
    clients_.push_back({std::move(socket), monotonic_now() + kTimeout});
  }
  std::erase_if(clients_, [&](Client& client) { return !advance(client, handler); });
  while (clients_.size() > kMaxClients) {
    clients_.erase(clients_.begin());
    ++dropped_;
  }
}

bool ControlServer::advance(Client& client, const Handler& handler) {
  if (!client.answered) {
    std::array<char, kLongestRequest> block;
    const ssize_t size = recv(client.socket.get(), block.data(), block.size(), 0);
    if (size > 0) client.buffer.append(block.data(), static_cast<size_t>(size));
    if ((size == 0 && client.buffer.empty()) || (size < 0 && errno != EAGAIN && errno != EINTR))
      return false;
    if (const size_t end = client.buffer.find('\n'); end != std::string::npos || size == 0) {
      client.buffer = handler(client.buffer.substr(0, end)) + '\n';
      client.answered = true;
      client.deadline = monotonic_now() + kTimeout;
    }
  }
  if (client.answered) {
    const ssize_t size =
        send(client.socket.get(), client.buffer.data(), client.buffer.size(), MSG_NOSIGNAL);
    if (size > 0) client.buffer.erase(0, static_cast<size_t>(size));
    if (client.buffer.empty() || (size < 0 && errno != EAGAIN && errno != EINTR)) return false;
  }
  const bool keep = monotonic_now() < client.deadline &&
                    (client.answered || client.buffer.size() <= kLongestRequest);
  if (!keep) ++dropped_;
  return keep;
}

absl::StatusOr<std::string> ask_control_socket(const std::string& path,
                                               const std::string& request) {
  SOSGATE_ASSIGN(const sockaddr_un address, address_of(path));
  const Descriptor server(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO}) {
    setsockopt(server.get(), SOL_SOCKET, option, &kClientTimeout, sizeof kClientTimeout);
  }
  if (connect(server.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    const int error = errno;
    return failure("cannot reach sosgate at ", path, ": ", system_error_text(error),
                   error == EACCES ? "; the socket is for its owner and group only"
                                   : "; is it running, and is --control the same as for `run`?");
  }
  const std::string line = request + '\n';
  std::string response;
  ssize_t size = send(server.get(), line.data(), line.size(), MSG_NOSIGNAL);
  for (std::array<char, 16384> block; size > 0 && !response.ends_with('\n');) {
    size = recv(server.get(), block.data(), block.size(), 0);
    if (size > 0) response.append(block.data(), static_cast<size_t>(size));
  }
  if (!response.ends_with('\n')) return failure("sosgate at ", path, " did not answer");
  return response;
}

}  // namespace sosgate::control
