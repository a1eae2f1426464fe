#pragma once

#include <random>
#include <thread>

#include "tests/support/rig.h"
#include "tests/support/tcp_peer.h"
#include "tests/support/tracking.h"

namespace sosgate::test {

inline constexpr std::string_view kAnswerStreams = R"(<streams answer="true"/>)";

/// A phone's and a server's TCP, with a link to sosgate each. Each direction has its own worker.
class TcpLab : public Gate {
 public:
  /// Of each link, each way.
  struct Faults {
    double loss = 0;
    double duplicates = 0;
    int jitter_ms = 0;
  };

  explicit TcpLab(const std::string& config)
      : Gate(with_two_workers(config), 2),
        wire_(must(dataplane::MemoryWire::create({plane->fixed().dataplane, 4096}))),
        tracking({control::CallRole::kWorkers, control::CallRole::kWorkers}, nullptr,
                 control::CallTracker::kCapacity) {
    for (const Side side : kSides)
      workers_[side].emplace(wire_->setup_for(side, tracking.attached_to(plane->shared())));
  }
  TcpLab(const TcpLab&) = delete;
  TcpLab& operator=(const TcpLab&) = delete;
  ~TcpLab() {
    for (auto& worker : workers_) worker.reset();
    EXPECT_EQ(wire_->pool().in_use(), 0U) << "mbufs have leaked";
  }

  /// A new connection, from another port unless the options name one.
  void connect(TcpPeer::Options from = {}, TcpPeer::Options to = {.isn = 7000}) {
    if (from.path.from.port == 5060) from.path.from.port = ++port_;
    to.path = from.path.reversed();
    flights_.clear();
    phone = TcpPeer(from);
    server = TcpPeer(to);
    phone.connect();
    run_until([&] { return phone.is_established(); });
  }

  /// For 40 s at most.
  void run_until(const std::function<bool()>& done) {
    for (int n = 0; n < 8000 && !done(); ++n) step();
  }
  void run(Time time) {
    for (const Time end = now + time; now < end;) step();
  }
  /// The workers poll meanwhile, since a reload waits for them.
  absl::Status reload_live(const std::string& config) {
    const std::jthread polling([this](const std::stop_token& stop) {
      while (!stop.stop_requested()) {
        for (auto& worker : workers_) worker->poll(now);
      }
    });
    return reload(with_two_workers(config));
  }
  /// As if it had just come over that side's link.
  void inject(const Frame& frame, Side side) { flights_.emplace(now, Flight{side, true, frame}); }

  template <typename Counter>
  uint64_t count(Counter counter) const {
    uint64_t sum = 0;
    for (const auto& worker : workers_) {
      if constexpr (std::is_same_v<Counter, Reason>) {
        sum += worker->counters().reasons.of(counter).get();
      } else {
        sum += worker->counters().events.of(counter).get();
      }
    }
    return sum;
  }

 private:
  std::unique_ptr<dataplane::MemoryWire> wire_;

 public:
  Tracking tracking;
  TcpPeer phone{{}};
  TcpPeer server{{}};
  std::array<Faults, 2> faults;
  /// Of what leaves sosgate toward that side.
  std::function<bool(Side, const Segment&)> loses = [](Side, const Segment&) { return false; };
  bool is_bypassed = false;  // a bridge has the wire
  std::mt19937 random;

 private:
  struct Flight {
    Side link;
    bool is_inbound;
    Frame frame;
  };

  static std::string with_two_workers(const std::string& config) {
    return replaced(config, "<lists>", R"(<workers count="2"/><lists>)");
  }

  void launch(Side link, bool is_inbound, const Frame& frame) {
    const auto happens = [&](double chance) { return std::bernoulli_distribution(chance)(random); };
    if (!is_inbound && loses(link, Segment::of(frame))) return;
    for (int copies = happens(faults[link].duplicates) ? 2 : 1; copies != 0; --copies) {
      const int delay = (link == kAccess ? 20 : 1) +
                        std::uniform_int_distribution(0, faults[link].jitter_ms)(random);
      if (!happens(faults[link].loss))
        flights_.emplace(now + std::chrono::milliseconds(delay), Flight{link, is_inbound, frame});
    }
  }

  void land(const Flight& flight) {
    if (!flight.is_inbound)
      return (flight.link == kAccess ? phone : server).receive(flight.frame, now);
    if (is_bypassed) return launch(flight.link == kAccess ? kCore : kAccess, false, flight.frame);
    rte_mbuf* buffer = wire_->pool().copy_of(as_bytes(flight.frame));
    ASSERT_EQ(wire_->put(flight.link, flight.link, {&buffer, 1}), 1U);
  }

  void step() {
    now += std::chrono::milliseconds(5);
    for (; !flights_.empty() && flights_.begin()->first <= now; flights_.erase(flights_.begin()))
      land(flights_.begin()->second);
    for (const Side side : kSides) {
      while (!is_bypassed && workers_[side]->poll(now) != 0) {
      }
      for (const Side link : kSides) {
        for (const Frame& frame : take_frames(*wire_, link, size_t{side}))
          launch(link, false, frame);
      }
      for (const Frame& frame : (side == kAccess ? phone : server).transmit(now))
        launch(side, true, frame);
    }
  }

  std::array<std::optional<dataplane::Worker>, 2> workers_;
  std::multimap<Time, Flight> flights_;
  uint16_t port_ = 40'000;
};

}  // namespace sosgate::test
