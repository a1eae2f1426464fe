#pragma once

#include <optional>

#include "sosgate/base/time.h"

namespace sosgate::control {

/// Whether a hop fails its calls. It counts attempts and not time, so it tells as soon as it can at
/// any rate. It does not flap while a busy hop fails some of them.
class HopHealth {
 public:
  static constexpr uint32_t kFailuresToStart = 3;

  void on_failure(Time now) {
    successes_ = 0;
    last_failure_ = now;
    if (++failures_ >= kFailuresToStart && !since_) since_ = now;
  }
  void on_success() {
    failures_ = 0;
    ++successes_;
  }
  /// Ends the failing, if it is time.
  void review(Time now) {
    constexpr uint32_t kSuccessesToStop = 20;
    const Time quiet = now - last_failure_;
    // A hop that is only fallen back on may not be tried again for days.
    if (successes_ >= kSuccessesToStop || (successes_ != 0 && quiet >= std::chrono::seconds(10)) ||
        quiet >= std::chrono::hours(1))
      since_.reset();
  }

  /// Nothing while it is not failing.
  std::optional<Time> failing_since() const { return since_; }
  bool has_taken_last_call() const { return successes_ != 0; }

 private:
  uint64_t failures_ = 0;  // in a row, as is the next
  uint64_t successes_ = 0;
  Time last_failure_{};
  std::optional<Time> since_;
};

}  // namespace sosgate::control
