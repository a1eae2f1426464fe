#include "proxy/stack/sockets.h"

#include <linux/errqueue.h>

#include <array>
#include <cerrno>
#include <utility>

#include "proxy/stack/connections.h"
#include "proxy/stack/socket_address.h"
#include "sosgate/base/status.h"

namespace sosgate::proxy {
namespace {

constexpr int kSocketBuffer = 8 << 20;
constexpr size_t kDatagramsInTurn = 32;
constexpr size_t kDatagramRoom = 1 << 16;

void prepare_for_datagrams(int socket, bool v4) {
  // Beyond the system's limit, if this process may.
  if (!set_option(socket, SOL_SOCKET, SO_RCVBUFFORCE, kSocketBuffer))
    set_option(socket, SOL_SOCKET, SO_RCVBUF, kSocketBuffer);
  if (!set_option(socket, SOL_SOCKET, SO_SNDBUFFORCE, kSocketBuffer))
    set_option(socket, SOL_SOCKET, SO_SNDBUF, kSocketBuffer);
  // RFC 3261 §18.4: an ICMP error tells at once that a hop is down.
  set_option(socket, v4 ? IPPROTO_IP : IPPROTO_IPV6, v4 ? IP_RECVERR : IPV6_RECVERR, 1);
}

absl::StatusOr<control::Descriptor> bound_to(const net::Endpoint& own, int type) {
  const SocketAddress address(own);
  control::Descriptor made(socket(address.family(), type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (made && type == SOCK_STREAM) set_option(made.get(), SOL_SOCKET, SO_REUSEADDR, 1);
  if (made && type == SOCK_DGRAM) prepare_for_datagrams(made.get(), own.address.is_v4());
  if (made && bind(made.get(), address.get(), address.size()) == 0 &&
      (type == SOCK_DGRAM || listen(made.get(), SOMAXCONN) == 0)) {
    return made;
  }
  const int error = errno;
  const std::string text =
      cat("cannot listen on ", own.to_string(), ": ", system_error_text(error));
  return error == EADDRNOTAVAIL ? absl::NotFoundError(text) : failure(text);
}

bool means_unreachable(int error) {
  return error == ECONNREFUSED || error == EHOSTUNREACH || error == ENETUNREACH ||
         error == ENOPROTOOPT || error == EACCES;
}

class Sockets final : public Network {
 public:
  Sockets(control::Listener listener, std::unique_ptr<EventLoop> loop)
      : listener_(std::move(listener)), loop_(std::move(loop)) {
    for (size_t n = 0; n < kDatagramsInTurn; ++n)
      parts_[n] = {&input_[n * kDatagramRoom], kDatagramRoom};
  }

  absl::Status listen_on(const net::Endpoint& own) {
    SOSGATE_ASSIGN(control::Descriptor udp, bound_to(own, SOCK_DGRAM));
    SOSGATE_ASSIGN(control::Descriptor tcp, bound_to(own, SOCK_STREAM));
    ports_.emplace_back(*this, own, std::move(udp), std::move(tcp));
    return absl::OkStatus();
  }

  /// Read once for all that a turn brings.
  Time now() const override {
    if (now_ == Time{}) now_ = monotonic_now();
    return now_;
  }

  void receive(User& user) override {
    user_ = &user;
    now_ = {};
    loop_->turn();
    connections_.deliver();
    const Time time = now();
    if (time < next_tick_) return;
    next_tick_ = time + EventLoop::kTick / 2;
    connections_.tick(time);
    for (Port& port : ports_) {
      if (std::exchange(port.paused, false)) port.callers.start();
    }
  }

  void send(const Flow& to, std::string_view text, Time patience) override {
    if (to.tcp) return connections_.send(to.peer, text, patience);
    const SocketAddress address(to.peer);
    for (const Port& port : ports_) {
      if (port.v4 != to.peer.address.is_v4()) continue;
      // An error may be that of an earlier datagram, to anywhere. Such a one is told only once.
      for (int tries = 0; tries < 4; ++tries) {
        if (sendto(port.udp.get(), text.data(), text.size(), 0, address.get(), address.size()) >=
                0 ||
            errno == EAGAIN || errno == ENOBUFS) {
          return;
        }
      }
    }
    failures_.push_back({{to.peer}});
  }

  void flush(User& user) override {
    user_ = &user;
    for (connections_.flush(); !failures_.empty(); connections_.flush()) {
      for (const Failure& each : std::exchange(failures_, {}))
        user.on_failure(each.peer, each.was_open);
    }
  }

  uint64_t connection_to(const net::Endpoint& peer) const override {
    return connections_.number_of(peer);
  }
  Figures figures() const override { return connections_.figures(); }

 private:
  struct Port {
    Port(Sockets& owner, const net::Endpoint& own, control::Descriptor for_udp,
         control::Descriptor for_tcp)
        : v4(own.address.is_v4()),
          udp(std::move(for_udp)),
          tcp(std::move(for_tcp)),
          datagrams(*owner.loop_, udp.get(), EventLoop::Watch::kReading,
                    [&owner, this] { owner.read_datagrams(udp.get()); }),
          callers(*owner.loop_, tcp.get(), EventLoop::Watch::kReading, [&owner, this] {
            paused = !owner.connections_.accept_from(tcp.get());
            if (paused) callers.stop();
          }) {
      datagrams.start();
      callers.start();
    }

    bool v4;
    bool paused = false;
    control::Descriptor udp;
    control::Descriptor tcp;
    EventLoop::Watch datagrams;
    EventLoop::Watch callers;
  };

  void read_datagrams(int socket) {
    std::array<SocketAddress, kDatagramsInTurn> sources;
    std::array<mmsghdr, kDatagramsInTurn> messages;
    for (size_t n = 0; n < kDatagramsInTurn; ++n)
      messages[n] = {{sources[n].get(), SocketAddress::kRoom, &parts_[n], 1}};
    const int count = recvmmsg(socket, messages.data(), kDatagramsInTurn, 0, nullptr);
    // The socket is also ready when it has an error, which a full one must not hide.
    if (count <= 0 || count == kDatagramsInTurn) read_errors(socket);
    for (size_t n = 0; static_cast<int>(n) < count; ++n) {
      user_->on_message({&input_[n * kDatagramRoom], messages[n].msg_len}, {sources[n].endpoint()},
                        false);
    }
  }

  void read_errors(int socket) {
    for (size_t n = 0; n < 8 * kDatagramsInTurn; ++n) {
      SocketAddress destination;
      alignas(cmsghdr) std::array<char, 256> notes{};
      msghdr message{destination.get(), SocketAddress::kRoom, nullptr, 0,
                     notes.data(),      notes.size()};
      if (recvmsg(socket, &message, MSG_ERRQUEUE) < 0) return;
      const cmsghdr* note = CMSG_FIRSTHDR(&message);
      if (note != nullptr &&
          means_unreachable(static_cast<int>(load<sock_extended_err>(CMSG_DATA(note)).ee_errno))) {
        failures_.push_back({{destination.endpoint()}});
      }
    }
  }

  control::Listener listener_;
  std::unique_ptr<EventLoop> loop_;
  User* user_ = nullptr;
  std::vector<Failure> failures_;
  Connections connections_{*loop_, listener_, user_, failures_};
  std::list<Port> ports_;
  // Not cleared, so that only the pages which datagrams fill take memory.
  std::unique_ptr<char[]> input_{new char[kDatagramsInTurn * kDatagramRoom]};
  std::array<iovec, kDatagramsInTurn> parts_{};
  mutable Time now_{};
  Time next_tick_{};
};

}  // namespace

absl::StatusOr<std::unique_ptr<Network>> open_sockets(const control::Listener& listener) {
  std::unique_ptr<EventLoop> loop = EventLoop::create();
  if (!loop) return failure("cannot start its event loop: ", system_error_text(errno));
  auto sockets = std::make_unique<Sockets>(listener, std::move(loop));
  for (const net::Endpoint& own : listener.endpoints) SOSGATE_TRY(sockets->listen_on(own));
  return std::unique_ptr<Network>(std::move(sockets));
}

}  // namespace sosgate::proxy
