#pragma once

#include <functional>
#include <list>

#include "proxy/stack/stack.h"

namespace sosgate::proxy {

/// Knows which E-CSCFs are alive, from OPTIONS and from how they treat calls.
class HopWatch {
 public:
  /// `on_lost` hears of a hop that used to answer and has stopped, or whose port is closed.
  explicit HopWatch(std::function<void(const Flow&)> on_lost) : on_lost_(std::move(on_lost)) {}

  /// Follows the routes of the configuration, and sends the probes that are due.
  void tick(Stack& stack, const control::ProxyRouting& routing, Time now);
  void on_sign(const Flow& flow, bool alive);
  bool is_dead(const Flow& flow) const;

 private:
  struct State {
    Flow flow;
    bool dead = false;
    bool answers_probes = false;
    int silences = 0;  // probes in a row with no sign of life
    std::optional<TransactionId> probe;
    std::optional<uint32_t> outcome;  // of the probe: its status, or 0 for a transport error
    Time probed{};
  };

  void conclude(Stack& stack, State& state, const control::ProxyRouting& routing, Time now);
  void probe(Stack& stack, State& state, Time now);

  std::function<void(const Flow&)> on_lost_;
  std::list<State> states_;
  uint64_t serial_ = HashKey::random().low;
};

}  // namespace sosgate::proxy
