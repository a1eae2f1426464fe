#include "sipstack/sockets.h"

#include <cerrno>
#include <utility>

#include "sipstack/connections.h"
#include "sipstack/datagrams.h"
#include "sosgate/base/status.h"
#include "sosgate/net/socket_address.h"

namespace sosgate::sipstack {
namespace {

constexpr std::chrono::milliseconds kPause{250};

absl::StatusOr<Descriptor> bound_to(const net::Endpoint& own, int type) {
  const net::SocketAddress address(own);
  Descriptor made(socket(address.family(), type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (made && type == SOCK_STREAM) net::set_option(made.get(), SOL_SOCKET, SO_REUSEADDR, 1);
  if (made && bind(made.get(), address.get(), address.size()) == 0 &&
      (type == SOCK_DGRAM || listen(made.get(), SOMAXCONN) == 0)) {
    return made;
  }
  const int error = errno;
  const std::string text =
      cat("cannot listen on ", own.to_string(), ": ", system_error_text(error));
  return error == EADDRNOTAVAIL ? absl::NotFoundError(text) : failure(text);
}

class Sockets final : public Network {
 public:
  Sockets(EventLoop& loop, sip::Listener listener) : listener_(std::move(listener)), loop_(loop) {}

  absl::Status listen_on(const net::Endpoint& own) {
    SOSGATE_ASSIGN(Descriptor udp, bound_to(own, SOCK_DGRAM));
    SOSGATE_ASSIGN(Descriptor tcp, bound_to(own, SOCK_STREAM));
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
    turn();
    // After a pause, as of a virtual machine, the answers that came in time go before the timers.
    if (const Time resumed = now(); resumed - last_turn_ > kPause) {
      do write();
      while (turn() && now() - resumed < kPause);
    }
    const Time time = last_turn_ = now();
    if (time < next_tick_) return;
    next_tick_ = time + EventLoop::kTick / 2;
    connections_.tick(time);
    for (Port& port : ports_) {
      if (std::exchange(port.paused, false)) port.callers.start();
    }
  }

  void send(const Flow& to, std::string_view text, Time timeout) override {
    if (to.is_reliable()) return connections_.send(to.peer, text, timeout);
    for (Port& port : ports_) {
      if (port.v4 == to.peer.address.is_v4()) return port.udp.send(to.peer, text);
    }
    failures_.push_back({{to.peer}});
  }

  void flush(User& user) override {
    user_ = &user;
    for (write(); !failures_.empty(); write()) {
      for (const Failure& each : std::exchange(failures_, {}))
        user.on_failure(each.peer, each.was_open);
    }
  }

  void disconnect(const net::Endpoint& peer) override { connections_.disconnect(peer); }
  uint64_t connection_to(const net::Endpoint& peer) const override {
    return connections_.number_of(peer);
  }
  bool has_accepted(const net::Endpoint& peer) const override {
    return connections_.has_accepted(peer);
  }
  Figures figures() const override { return connections_.figures(); }

 private:
  struct Port {
    Port(Sockets& owner, const net::Endpoint& own, Descriptor for_udp, Descriptor for_tcp)
        : v4(own.address.is_v4()),
          udp(std::move(for_udp), v4, owner.failures_),
          tcp(std::move(for_tcp)),
          datagrams(owner.loop_, udp.descriptor(), EventLoop::Watch::kReading,
                    [&owner, this] { owner.datagrams_ += udp.read(*owner.user_); }),
          callers(owner.loop_, tcp.get(), EventLoop::Watch::kReading, [&owner, this] {
            paused = !owner.connections_.accept_from(tcp.get());
            if (paused) callers.stop();
          }) {
      datagrams.start();
      callers.start();
    }

    bool v4;
    bool paused = false;
    Datagrams udp;
    Descriptor tcp;
    EventLoop::Watch datagrams;
    EventLoop::Watch callers;
  };

  /// False if nothing came.
  bool turn() {
    now_ = {};
    // Datagrams that were left in their socket would be lost once it is full.
    const bool is_behind = std::exchange(datagrams_, 0) >= Datagrams::kAtOnce;
    loop_.turn(!connections_.gather(!is_behind));
    return connections_.deliver() || datagrams_ != 0;
  }

  void write() {
    for (Port& port : ports_) port.udp.flush();
    connections_.flush();
  }

  sip::Listener listener_;
  EventLoop& loop_;
  User* user_ = nullptr;
  std::vector<Failure> failures_;
  Connections connections_{loop_, listener_, user_, failures_};
  std::list<Port> ports_;
  size_t datagrams_ = 0;  // of this turn
  mutable Time now_{};
  Time last_turn_ = monotonic_now();
  Time next_tick_{};
};

}  // namespace

absl::StatusOr<std::unique_ptr<Network>> open_sockets(EventLoop& loop,
                                                      const sip::Listener& listener) {
  auto sockets = std::make_unique<Sockets>(loop, listener);
  for (const net::Endpoint& own : listener.endpoints) SOSGATE_TRY(sockets->listen_on(own));
  return std::unique_ptr<Network>(std::move(sockets));
}

}  // namespace sosgate::sipstack
