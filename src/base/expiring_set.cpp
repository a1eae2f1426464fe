#include "sosgate/base/expiring_set.h"

namespace sosgate {
namespace {

bool is_of(uint64_t slot, uint64_t key) { return (slot ^ key) >> 32 == 0; }
ExpiringSet::Seconds end_of(uint64_t slot) { return static_cast<ExpiringSet::Seconds>(slot); }
uint64_t slot_for(uint64_t key, ExpiringSet::Seconds end) { return key >> 32 << 32 | end; }

}  // namespace

ExpiringSet::Seconds ExpiringSet::left(uint64_t key, Seconds now) const {
  Seconds end = now;
#pragma GCC unroll 8
  for (const std::atomic<uint64_t>& each : sets_[set_of(key)]) {
    const uint64_t slot = each.load(std::memory_order_relaxed);
    if (is_of(slot, key)) [[unlikely]] {
      end = std::max(end, end_of(slot));
    }
  }
  return end - now;
}

void ExpiringSet::extend(uint64_t key, Seconds end) {
  Set& set = sets_[set_of(key)];
  for (size_t attempt = 0; attempt < 4; ++attempt) {
    std::atomic<uint64_t>* chosen = set.data();
    uint64_t seen = chosen->load(std::memory_order_relaxed);
    for (std::atomic<uint64_t>& each : set) {
      const uint64_t slot = each.load(std::memory_order_relaxed);
      if (is_of(slot, key) || end_of(slot) < end_of(seen)) {
        chosen = &each;
        seen = slot;
      }
      if (is_of(slot, key)) break;
    }
    if ((is_of(seen, key) && end_of(seen) >= end) ||
        chosen->compare_exchange_strong(seen, slot_for(key, end), std::memory_order_relaxed)) {
      return;
    }
  }
}

void ExpiringSet::limit(uint64_t key, Seconds end) {
  for (std::atomic<uint64_t>& each : sets_[set_of(key)]) {
    uint64_t slot = each.load(std::memory_order_relaxed);
    if (is_of(slot, key) && end_of(slot) > end)
      each.compare_exchange_strong(slot, slot_for(key, end), std::memory_order_relaxed);
  }
}

}  // namespace sosgate
