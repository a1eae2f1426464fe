#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "sosgate/base/time.h"

namespace sosgate {

/// Responses that are likely to have waited in the same queue. A server may have processes for each
/// socket, and may refuse or refresh a registration without asking the HSS.
struct ResponseClass {
  uint32_t status = 0;
  uint16_t port = 0;
  bool tcp = false;

  bool refuses() const { return status >= 300 && status != 401 && status != 407; }
  uint32_t name() const {
    return (refuses() ? 7 : status / 100) << 17 | (tcp ? 1U << 16 : 0) | port;
  }
};

/// The delay of each class in one window, so that an idle queue does not hide a full one
/// [AreNotHiddenByAnotherQueueThatIsIdle]. Any thread may use it, without locks; a race can
/// misjudge one response.
class ResponseClasses {
 public:
  /// Notes a first response. True if it says nothing of earlier requests, because another class is
  /// busy and far slower.
  bool bypasses_a_queue(const ResponseClass& response_class, Time entered, Time now,
                        bool is_calm = false);

 private:
  struct Pace {
    std::atomic<uint32_t> name{0};
    std::atomic<uint32_t> run{0};  // how many responses have come without a pause
    // Of the latest.
    std::atomic<uint32_t> turn{0};  // among those of all classes
    std::atomic<Time> answered{Time::min()};
    // Of the latest that none of its own had overtaken.
    std::atomic<Time> entered{Time::min()};
    std::atomic<Time> delay{};

    bool has_paused(uint32_t latest_turn, Time now) const;
  };

  /// A new one replaces the one that has been quiet for longest.
  Pace& pace_of(uint32_t name);

  std::atomic<uint32_t> turns_{0};
  std::array<Pace, 8> paces_;
};

}  // namespace sosgate
