#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "sosgate/overload/limiter.h"

namespace sosgate {

/// What a response tells that none has overtaken.
struct Sample {
  Time delay{};
  uint32_t ahead = 0;
  uint32_t taken_up = 1;
};

/// Sums up samples from any thread, for one thread to take. Delays are kept to within 3%.
class Samples {
 public:
  void add(const Sample& sample);
  /// For each first response, overtaken or not.
  void count_answer(bool rescued) {
    ++answered_;
    if (rescued) ++rescued_;
  }
  uint32_t size() const { return size_.load(std::memory_order_relaxed); }
  uint32_t taken_up() const { return taken_up_.load(std::memory_order_relaxed); }
  /// Empties it. The reading's delay is the median.
  Reading take(Time span);

 private:
  // 16 for each doubling of the microseconds, up to a minute.
  static constexpr size_t kBins = size_t{16} * 23;

  static size_t bin_of(Time delay);
  static Time middle_of(size_t bin);

  std::atomic<uint32_t> size_{0};
  std::atomic<uint32_t> taken_up_{0};
  std::atomic<uint32_t> answered_{0};
  std::atomic<uint32_t> rescued_{0};
  std::atomic<uint64_t> ahead_{0};
  std::atomic<uint32_t> lone_{0};
  std::atomic<Time::rep> lone_delay_{0};
  std::array<std::atomic<uint32_t>, kBins> bins_{};
};

}  // namespace sosgate
