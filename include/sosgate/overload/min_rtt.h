#pragma once

#include <algorithm>
#include <optional>

#include "sosgate/base/time.h"

namespace sosgate {

/// The delay of a server that has no queue. No shedding lowers that, so the target must stay above
/// it. It falls with any reading, and rises only to the least of a run that no queue can explain.
class MinRtt {
 public:
  enum class Evidence : uint8_t {
    kNone,
    kSteady,  // arrivals that no limit shapes cannot keep a queue standing for long
    kStrong   // there was hardly a request to wait behind
  };

  std::optional<Time> get() const { return delay_; }
  void guess(Time delay) { delay_ = delay_.value_or(delay); }

  /// Above `most`, a load that sosgate cannot see is the likelier cause.
  void on_reading(Time delay, Evidence evidence, Time most, Time now) {
    if (delay_) delay_ = std::min(*delay_, delay);
    if (evidence == Evidence::kNone) {
      run_.reset();
      return;
    }
    if (!run_) run_ = Run{.since = now};
    run_->least = std::min(run_->least, delay);
    run_->strong = evidence == Evidence::kStrong ? run_->strong + 1 : 0;
    run_->least_strong = run_->strong > 1 ? std::min(run_->least_strong, delay) : delay;
    if (run_->strong < 3 && now - run_->since < std::chrono::seconds(15)) return;
    if (const Time found = run_->strong < 3 ? run_->least : run_->least_strong; found <= most)
      delay_ = found;
    run_.reset();
  }

 private:
  struct Run {
    Time since{};
    Time least = Time::max();
    // Of the strong readings at its end.
    int strong = 0;
    Time least_strong{};
  };

  std::optional<Time> delay_;
  std::optional<Run> run_;
};

}  // namespace sosgate
