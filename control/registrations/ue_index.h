#pragma once

#include <emmintrin.h>

#include <array>
#include <atomic>

#include "control/registrations/ue_record.h"
#include "sosgate/base/large_vector.h"

namespace sosgate::control {

/// Finds a phone's record by its key, nearly always in one cache line. One thread at a time writes,
/// and any may read without a lock, as long as records outlive their readers.
///
/// An entry never moves. A full bucket sends keys on to the next and counts them, so a search knows
/// where to stop, and an erased key leaves nothing behind.
class UeIndex {
 public:
  explicit UeIndex(size_t most) : buckets_(2 * most / kSlots + 1) {}

  const UeRecord* find(uint64_t key) const { return locate(key).phone; }

  // Hints, for a reader with other work to do between them and before `find`.
  void prefetch_bucket(uint64_t key) const { prefetch(&buckets_[home_of(key)]); }
  /// Its record, or rarely another, or null.
  const UeRecord* guess(uint64_t key) const {
    const Bucket& bucket = buckets_[home_of(key)];
    const uint64_t slots = slots_with(tag_of(key), bucket.tags.load(std::memory_order_relaxed));
    return slots != 0 ? bucket.phones[sip::first_mark(slots)].load(std::memory_order_relaxed)
                      : nullptr;
  }

  /// Adds it, or replaces the record that has its key. No more than `most` may be in at once.
  void put(const UeRecord* phone);
  void erase(uint64_t key);
  /// Steps through the records, from a `position` of 0. Null at the end.
  const UeRecord* next(uint32_t& position) const;

 private:
  static constexpr size_t kSlots = 7;

  struct alignas(64) Bucket {
    /// A byte of each slot's key, or 0 if it is free; and in the top byte, the keys sent on.
    std::atomic<uint64_t> tags;
    std::array<std::atomic<const UeRecord*>, kSlots> phones;
  };

  struct Place {
    const UeRecord* phone = nullptr;
    size_t bucket = 0;
    size_t slot = 0;
  };

  size_t home_of(uint64_t key) const {
    return (net::mix(net::mix(key >> 32, seed_), seed_) >> 32) * buckets_.size() >> 32;
  }
  size_t after(size_t bucket) const { return bucket + 1 < buckets_.size() ? bucket + 1 : 0; }
  static uint8_t tag_of(uint64_t key) { return std::max<uint8_t>(key >> 8 & 0xff, 1); }
  static uint64_t sent_on(uint64_t tags) { return tags >> 8 * kSlots; }
  /// A bit for each.
  static uint64_t slots_with(uint8_t tag, uint64_t tags) {
    const __m128i equal = _mm_cmpeq_epi8(_mm_cvtsi64_si128(static_cast<int64_t>(tags)),
                                         _mm_set1_epi8(static_cast<char>(tag)));
    return static_cast<uint64_t>(_mm_movemask_epi8(equal)) % (1 << kSlots);
  }

  Place locate(uint64_t key) const;
  void count_sent_on(uint64_t key, size_t to, bool added);

  LargeVector<Bucket> buckets_;
  // Phones are saved in the order of one index. In a smaller one with the same order, the first of
  // them would crowd its start.
  uint64_t seed_ = HashKey::random().low;
};

}  // namespace sosgate::control
