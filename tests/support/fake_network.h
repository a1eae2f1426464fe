#pragma once

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <random>

#include "sipstack/network.h"

namespace sosgate::test {

/// Hosts with UDP and TCP between them, on a clock of its own. A seed decides what goes wrong.
class FakeNetwork {
 public:
  struct Faults {
    double loss = 0;  // of datagrams, as is the next
    double doubling = 0;
    Time most_delay = std::chrono::milliseconds(1);  // datagrams overtake each other within this
    Time connection_life{};  // each breaks by then, with all that is in it; 0 for never
  };

  FakeNetwork(uint32_t seed, const Faults& faults) : seed_(seed), faults_(faults) {}

  /// It must be destroyed before the network.
  std::unique_ptr<sipstack::Network> add_host(const net::Endpoint& place);

  Time now() const { return now_; }
  void after(Time delay, std::function<void()> action) {
    events_.emplace(now_ + delay, std::move(action));
  }
  void advance(Time time);
  size_t connections_broken() const { return broken_; }

  /// Optional: each hears of a message as a host sends it, or reads it.
  std::function<void(const net::Endpoint&host, std::string_view text)> on_sent, on_read;

 private:
  class Host;
  struct Connection;

  uint32_t seed_;
  Faults faults_;
  Time now_ = std::chrono::seconds(1000);
  std::multimap<Time, std::function<void()>> events_;
  std::map<std::string, Host*> hosts_;
  uint64_t connections_ = 0;
  size_t broken_ = 0;
};

}  // namespace sosgate::test
