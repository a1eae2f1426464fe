#pragma once

#include <absl/container/node_hash_map.h>

#include <functional>

#include "control/routing/routing.h"
#include "proxy/sipstack.h"

namespace sosgate::proxy {

enum class Health : uint8_t {
  kUp,
  kUnheard,  // it has answered nothing so far, which may mean only that it ignores OPTIONS
  kDown,
};

/// Knows which hops are alive, from OPTIONS and from how they treat calls.
class HopMonitor {
 public:
  struct Watched {
    Flow flow;
    std::string title;  // for the log: "the PSAP"
  };

  /// `on_lost` hears of a hop that used to answer and has stopped, or whose port is closed.
  using OnLost = std::function<void(const Flow&)>;

  explicit HopMonitor(OnLost on_lost) : on_lost_(std::move(on_lost)) {}

  /// What is known of a hop stays while it is among `hops`.
  void watch(Stack& stack, const std::vector<Watched>& hops);
  /// Sends the probes that are due, and judges those that are over.
  void tick(Stack& stack, const control::RoleRouting& routing);
  void on_sign(const Flow& flow, bool alive, Time now);

  Health health_of(const Flow& flow) const;
  /// When the last probe that it has answered was sent.
  Time last_answered(const Flow& flow) const;
  /// How long that answer took.
  Time lag_of(const Flow& flow) const;
  /// Whether probes would show it if this hop stopped.
  bool vouches_for(const Flow& flow) const;

 private:
  struct State {
    std::string title;
    Health health = Health::kUp;
    Health logged = Health::kUp;
    bool answers_probes = false;
    bool answers_calls = false;
    int silences = 0;                    // probes in a row with no sign of life
    uint32_t unanswered = 0;             // the same, whatever calls have shown
    std::optional<TransactionId> probe;  // the last, until it is answered or overdue
    bool is_closed = false;              // that one has met a transport error
    Time probed{};
    Time answered{};  // as `probed`
    Time lag{};
    bool is_behind = false;  // that answer was overdue
    Time failed{};
  };

  void probe(Stack& stack, const Flow& flow, State& state);
  void on_outcome(const Flow& flow, const sipstack::Response& heard, Time sent, Time now);
  void on_unanswered(Stack& stack, const Flow& flow, State& state);
  static void log_change(const Flow& flow, State& state);

  OnLost on_lost_;
  absl::node_hash_map<Flow, State, PlaceHash> states_;
  uint64_t serial_ = HashKey::random().low;
};

}  // namespace sosgate::proxy
