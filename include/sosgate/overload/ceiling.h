#pragma once

#include <atomic>
#include <cstdint>

#include "sosgate/base/bytes.h"
#include "sosgate/base/large_vector.h"
#include "sosgate/base/rate.h"

namespace sosgate {

/// Meters requests toward the core. All workers share one, without locks.
class Ceiling {
 public:
  Ceiling() : admitted_(kSlots) {}

  /// A retransmission of an admitted request is admitted too: a 503 would end a call that the core
  /// is already setting up.
  bool admit(const Rate& rate, uint64_t transaction, Time now);
  void prefetch(uint64_t transaction) const { sosgate::prefetch(&admitted_[transaction % kSlots]); }

 private:
  static constexpr size_t kSlots = 1 << 20;

  alignas(64) SharedBucket bucket_;
  alignas(64) LargeVector<std::atomic<uint32_t>> admitted_;
};

}  // namespace sosgate
