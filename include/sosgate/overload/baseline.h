#pragma once

#include "sosgate/overload/limiter.h"

namespace sosgate {

/// What is usual for a server: its rate, and the delays between which a target makes sense.
class Baseline {
 public:
  void on_tick(const Aim& aim, const Activity& activity, bool overloaded, Time now);
  /// Returns whether the server's socket overflows. `limiter` has not yet seen the reading.
  bool on_reading(const Aim& aim, const Reading& reading, const Limiter& limiter, Time now);

  /// Requests a second, while none was refused.
  double rate() const { return rate_; }
  /// The delay without a queue.
  std::optional<Time> min_rtt() const { return min_rtt_; }
  /// With a target that shedding can reach, and at which the server drops nothing.
  Aim adjust(Aim aim) const;

 private:
  /// Readings in a row.
  struct Run {
    int count = 0;
    Time since{};
    Time least = Time::max();
  };

  void learn_min_rtt(const Aim& aim, const Reading& reading, const Limiter& limiter, Time now);

  double rate_ = 0;
  std::optional<double> answered_share_;  // of the requests that were taken up
  std::optional<Time> min_rtt_;
  Run drained_;
  Run unshaped_;
  Time drop_delay_ = Time::max();  // at which a short socket does not yet overflow
  Time overloaded_at_{};
};

}  // namespace sosgate
