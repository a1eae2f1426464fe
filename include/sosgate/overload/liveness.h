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
  void hear() { state_ = State::kCalm; }
  /// Returns whether the server is to be sent only probes.
  bool on_tick(const Aim& aim, const Activity& activity, Time now);

 private:
  State state_ = State::kStarting;
  Time heard_at_{};
  Time asked_at_{};
  // Since the last response.
  Time missed_at_{};
  uint64_t unanswered_ = 0;
  uint64_t retransmitted_ = 0;
};

}  // namespace sosgate
