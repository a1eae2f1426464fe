#pragma once

#include <algorithm>
#include <cstdint>

#include "sosgate/base/time.h"

namespace sosgate {

/// How many further frames keep their priority, for each request that the flood limits allow.
inline constexpr uint32_t kFramesPerRequest = 10;

struct OverloadSettings {
  uint32_t ceiling = 0;  // ordinary initial requests a second; 0 for no ceiling
  uint32_t retry_after = 5;
  uint32_t phone_rate = 10;  // emergency requests a second that keep their priority
  uint32_t source_rate = 1000;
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

}  // namespace sosgate
