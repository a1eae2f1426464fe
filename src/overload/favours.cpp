#include "sosgate/overload/favours.h"

namespace sosgate {
namespace {

using Seconds = Favours::Seconds;

bool is_of(uint64_t slot, uint64_t key) { return (slot ^ key) >> 32 == 0; }
Seconds end_of(uint64_t slot) { return static_cast<Seconds>(slot); }
uint64_t slot_for(uint64_t key, Seconds end) { return key >> 32 << 32 | end; }

void raise(std::atomic<Seconds>& value, Seconds least) {
  Seconds seen = value.load(std::memory_order_relaxed);
  while (seen < least && !value.compare_exchange_weak(seen, least, std::memory_order_relaxed)) {
  }
}

}  // namespace

Seconds Favours::left(const Set& set, uint64_t key, Seconds now) {
  Seconds end = now;
  for (const std::atomic<uint64_t>& each : set) {
    const uint64_t slot = each.load(std::memory_order_relaxed);
    if (is_of(slot, key)) end = std::max(end, end_of(slot));
  }
  return end - now;
}

void Favours::grant(uint64_t phone, uint64_t key, Seconds end) {
  extend(sets_[set_of(key)], key, end);
  extend(sets_[set_of(phone)], phone, end);
  note(phone, end);
}

void Favours::grant_esp(uint64_t phone, Seconds end) {
  extend(esp_[phone / 4 % kEspSets], phone, end);
  note(phone, end);
}

void Favours::note(uint64_t phone, Seconds end) {
  raise(hosts_[phone % kHostSlots], end);
  raise(latest_, end);
}

void Favours::extend(Set& set, uint64_t key, Seconds end) {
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

void Favours::limit(uint64_t key, Seconds end) {
  for (std::atomic<uint64_t>& each : sets_[set_of(key)]) {
    uint64_t slot = each.load(std::memory_order_relaxed);
    if (is_of(slot, key) && end_of(slot) > end)
      each.compare_exchange_strong(slot, slot_for(key, end), std::memory_order_relaxed);
  }
}

}  // namespace sosgate
