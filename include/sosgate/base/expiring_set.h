#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>

#include "sosgate/base/bytes.h"
#include "sosgate/base/large_vector.h"
#include "sosgate/base/time.h"

namespace sosgate {

/// Keys that each last until some second. Any thread may use it, without locks. In a full set a key
/// replaces the one that would end first.
class ExpiringSet {
 public:
  /// On the workers' clock.
  using Seconds = uint32_t;

  static Seconds second_of(Time now) { return static_cast<Seconds>(now / std::chrono::seconds(1)); }

  /// `capacity` is a power of two. A key's set is chosen by its bits from the third up.
  explicit ExpiringSet(size_t capacity) : sets_(capacity / kWays) {}

  void prefetch(uint64_t key) const { sosgate::prefetch(&sets_[set_of(key)]); }
  /// How long it lasts; 0 if it does not.
  Seconds left(uint64_t key, Seconds now) const;
  /// Makes it last until `end` at least.
  void extend(uint64_t key, Seconds end);
  /// Makes it last until `end` at most.
  void limit(uint64_t key, Seconds end);

 private:
  static constexpr size_t kWays = 8;

  /// In each slot, half of a key and then the end.
  struct alignas(64) Set : std::array<std::atomic<uint64_t>, kWays> {};

  size_t set_of(uint64_t key) const { return key / 4 & (sets_.size() - 1); }

  LargeVector<Set> sets_;
};

}  // namespace sosgate
