#include "sosgate/overload/favours.h"

namespace sosgate {
namespace {

using Seconds = Favours::Seconds;

bool is_of(uint64_t slot, uint64_t key) { return (slot ^ key) >> 32 == 0; }
Seconds end_of(uint64_t slot) { return static_cast<Seconds>(slot); }
uint64_t slot_for(uint64_t key, Seconds end) { return key >> 32 << 32 | end; }
uint64_t mark_of(size_t host) { return uint64_t{1} << host % 64; }

void raise(std::atomic<Seconds>& value, Seconds least) {
  Seconds seen = value.load();
  while (seen < least && !value.compare_exchange_weak(seen, least)) {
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
  const size_t host = host_in(phone);
  raise(hosts_[host], end);
  if ((marks_[host / 64].load() & mark_of(host)) == 0) marks_[host / 64] |= mark_of(host);
  raise(latest_, end);
}

bool Favours::concern(uint64_t phone, Seconds now) {
  const size_t host = host_in(phone);
  if (hosts_[host].load() > now) return left(phone, now) != 0 || has_esp(phone, now);
  marks_[host / 64] &= ~mark_of(host);
  // A grant at this very moment may have found the mark still set.
  if (hosts_[host].load() > now) marks_[host / 64] |= mark_of(host);
  return false;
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
