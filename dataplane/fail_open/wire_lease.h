#pragma once

#include <array>
#include <atomic>

#include "sosgate/base/time.h"

namespace sosgate::dataplane {

/// A worker's claim on the frames of its queues. When it runs out, the kernel keeps them.
class WireLease {
 public:
  using Expiry = std::atomic<Time>;

  /// One that nothing depends on.
  WireLease() = default;
  WireLease(const std::array<Expiry*, 2>& expiries, const std::atomic<Time>& term,
            Time kernel_ahead)
      : expiries_(expiries), term_(&term), kernel_ahead_(kernel_ahead) {}

  bool has_run_out(Time now) const { return until_ != Time{} && now > until_; }
  void renew(Time now) {
    if (term_ == nullptr) return;
    // Seldom, since the kernel reads that cache line for each frame.
    const Time until = now + term_->load(std::memory_order_relaxed);
    if (std::chrono::abs(until - until_) > kStep) set(until, until + kernel_ahead_);
  }
  void give_up() {
    if (term_ != nullptr) set(Time{}, Time{});
  }

 private:
  static constexpr Time kStep = std::chrono::milliseconds(1);

  void set(Time until, Time on_kernel_clock) {
    until_ = until;
    for (Expiry* expiry : expiries_) expiry->store(on_kernel_clock, std::memory_order_relaxed);
  }

  std::array<Expiry*, 2> expiries_{};
  const std::atomic<Time>* term_ = nullptr;
  Time kernel_ahead_{};
  Time until_{};
};

}  // namespace sosgate::dataplane
