#pragma once

#include "sosgate/overload/limiter.h"

namespace sosgate {

/// Whether a server answers, has stopped, or answers by another path. Phones that are answered by
/// another path do not retransmit. Those of a dead server do, but so do those of a slow far end.
class Liveness {
 public:
  using State = Limiter::State;

  /// Calm for as long as the server answers, however late.
  State state() const { return state_; }
  bool has_limit() const { return state_ != State::kStarting && state_ != State::kUnheard; }

  /// Responses have begun to come, or are expected.
  void hear() {
    state_ = State::kCalm;
    was_heard_ = true;
  }
  /// Returns whether the server is to be sent only probes.
  bool on_tick(const Aim& aim, const Activity& activity, Time now);

 private:
  void end_round(const Aim& aim, Time now);

  State state_ = State::kStarting;
  bool was_heard_ = false;
  Time heard_at_{};
  Time asked_at_{};
  /// The requests since the last response. With each verdict, the earlier ones count for less.
  struct {
    uint64_t unanswered = 0;
    Time round_began{};
    double recent = 0;   // unanswered in this round
    double overdue = 0;  // and before it
    double missed = 0;   // known to have had no response by any path
  } silence_;
};

}  // namespace sosgate
