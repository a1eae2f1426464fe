#include "sosgate/overload/samples.h"

#include <algorithm>
#include <bit>

namespace sosgate {

size_t Samples::bin_of(Time delay) {
  const auto micros = static_cast<uint64_t>(delay / std::chrono::microseconds(1));
  const auto shift = static_cast<size_t>(std::bit_width(micros >> 5));
  return std::min(16 * shift + (micros >> shift), kBins - 1);
}

Time Samples::middle_of(size_t bin) {
  const size_t shift = std::max<size_t>(bin / 16, 1) - 1;
  return Time(((bin - 16 * shift) * 1000 + 500) << shift);
}

void Samples::add(const Sample& sample) {
  ++bins_[bin_of(sample.delay)];
  ahead_ += sample.ahead;
  taken_up_ += sample.taken_up;
  if (sample.ahead < Limiter::kMin) {
    lone_delay_ += sample.delay.count();
    ++lone_;
  }
  ++size_;
}

/// A sample that is being added may be split between two readings.
Reading Samples::take(Time span) {
  const uint32_t size = size_.exchange(0);
  Reading reading{.span = span,
                  .taken_up = taken_up_.exchange(0),
                  .answered = answered_.exchange(0),
                  .rescued = rescued_.exchange(0)};
  reading.ahead = static_cast<double>(ahead_.exchange(0)) / std::max(size, 1U);
  if (const uint32_t lone = lone_.exchange(0))
    reading.lone_delay = Time(lone_delay_.exchange(0)) / lone;

  uint32_t below = 0;
  for (size_t bin = 0; bin < kBins; ++bin) {
    if (bins_[bin].load(std::memory_order_relaxed) == 0) continue;
    if (2 * below < size) reading.delay = middle_of(bin);
    below += bins_[bin].exchange(0);
  }
  return reading;
}

}  // namespace sosgate
