#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>

#include "sosgate/base/bytes.h"
#include "sosgate/base/large_vector.h"
#include "sosgate/base/rate.h"
#include "sosgate/overload/in_flight.h"

namespace sosgate {

/// The latest transactions that have passed, so that their retransmissions and first responses can
/// be told. Any thread may use it, without locks; a race can lose one, which then counts as
/// unanswered. In a full set a transaction replaces the oldest.
class Pending {
 public:
  struct Entry {
    uint32_t mark = 0;
    uint16_t ahead = 0;
    uint8_t lane : 2 = 0;
    bool answered : 1 = false;
    bool unsheddable : 1 = false;
    uint8_t retransmissions : 4 = 0;
    uint8_t retransmitted_after = 0;  // the first time, in units of `kStep`
  };
  struct Found {
    Entry entry;  // as it was before
    InFlight::Place place;

    bool has_place() const { return place.serial != 0; }
    Time first_retransmitted() const { return place.entered + kStep * entry.retransmitted_after; }
  };

  Pending() : sets_(kSets) {}

  void prefetch(uint64_t transaction) const { sosgate::prefetch(&sets_[transaction % kSets]); }
  void add(uint64_t transaction, uint8_t lane, bool unsheddable, const InFlight::Place& place);
  /// Nothing unless it has passed before, and has a retransmission left.
  std::optional<Found> retransmit(uint64_t transaction, Time now);
  /// Nothing unless this is its first response.
  std::optional<Found> answer(uint64_t transaction, Time now);

 private:
  static constexpr size_t kSets = 1 << 17;
  static constexpr std::chrono::milliseconds kStep{16};

  static constexpr size_t kWays = 3;

  struct alignas(64) Set {
    std::array<std::atomic<Entry>, kWays> entries;
    std::array<std::atomic<Time>, kWays> entered{Time::min(), Time::min(), Time::min()};
    std::array<std::atomic<uint32_t>, kWays> serials{};
  };
  static_assert(std::atomic<Entry>::is_always_lock_free && sizeof(Set) == 64);

  /// `change` alters the entry and returns true, or returns false.
  template <typename Change>
  std::optional<Found> update(uint64_t transaction, Time now, Change change);

  LargeVector<Set> sets_;
};

}  // namespace sosgate
