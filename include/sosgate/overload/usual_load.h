#pragma once

#include <atomic>
#include <cstdint>

#include "sosgate/base/rate.h"

namespace sosgate {

/// The rate that a server has been carrying. A far end that slows down fills a window as a storm
/// does, but with no more requests than before, and those are to pass.
class UsualLoad {
 public:
  /// What requests that wait for no far end have shown of the server's queue.
  enum class Queue : uint8_t { kUnknown, kShort, kLong };

  /// From any thread, for each request.
  bool covers(Time now) {
    const uint32_t rate = allowance_.load(std::memory_order_relaxed);
    return rate != 0 && bucket_.take(Rate(rate, rate / 4 + 16), now);
  }

  /// One thread at a time calls it.
  void on_tick(Time span, uint64_t admitted, bool refused, Queue queue) {
    const double seconds = std::chrono::duration<double>(span).count();
    if (queue == Queue::kLong) {
      per_second_ *= 0.9;
    } else if (!refused) {
      per_second_ += (static_cast<double>(admitted) / seconds - per_second_) *
                     std::min(seconds / kMemory, 1.0);
    }
    allowance_ = queue == Queue::kShort ? static_cast<uint32_t>(1.25 * per_second_) : 0;
  }

 private:
  static constexpr double kMemory = 5;  // in seconds

  std::atomic<uint32_t> allowance_{0};
  SharedBucket bucket_;
  double per_second_ = 0;
};

}  // namespace sosgate
