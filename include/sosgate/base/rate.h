#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <string>
#include <vector>

#include "sosgate/base/time.h"

namespace sosgate {

/// How many further frames keep their priority, for each request that the flood limits allow.
inline constexpr uint32_t kFramesPerRequest = 10;

/// RFC 3261's timers send so many at most; more are a flood, and are metered.
inline constexpr uint32_t kMaxRetransmissions = 10;
inline constexpr std::chrono::seconds kLongestTransaction{32};  // 64 × T1 (RFC 3261 §17)

struct OverloadSettings {
  uint32_t ceiling = 0;  // ordinary initial requests a second; 0 for no ceiling
  uint32_t retry_after = 5;
  uint32_t phone_rate = 10;  // emergency requests a second that keep their priority
  uint32_t source_rate = 1000;
  std::chrono::milliseconds target_delay{0};  // 0 for no adaptive admission
  uint32_t register_ceiling = 0;
  bool drop_syns = false;
  std::vector<std::string> resource_priorities;  // that are not shed: namespaces, or whole values
  std::vector<std::string> shed_subscriptions;   // event packages, whose refreshes may be shed

  bool needs_admission() const { return target_delay.count() != 0 || register_ceiling != 0; }
  bool is_metered() const {
    return needs_admission() || ceiling != 0 || !resource_priorities.empty();
  }
};

/// A token bucket whose whole state is one moment: when it would be full again.
class Rate {
 public:
  Rate(uint32_t per_second, uint32_t burst)
      : interval_(Time(std::chrono::seconds(1)) / std::max(per_second, 1U)),
        depth_(interval_ * std::max(burst, 1U)) {}

  Time interval() const { return interval_; }
  Time after_one_more(Time full_at, Time now) const { return std::max(full_at, now) + interval_; }
  bool allows(Time full_at, Time now) const { return after_one_more(full_at, now) - now <= depth_; }

 private:
  Time interval_;
  Time depth_;
};

/// The state of a `Rate` that several threads share, without locks.
class SharedBucket {
 public:
  bool take(const Rate& rate, Time now) {
    Time full_at = full_at_.load(std::memory_order_relaxed);
    while (rate.allows(full_at, now)) {
      if (full_at_.compare_exchange_weak(full_at, rate.after_one_more(full_at, now),
                                         std::memory_order_relaxed)) {
        return true;
      }
    }
    return false;
  }

 private:
  std::atomic<Time> full_at_{};
};

}  // namespace sosgate
