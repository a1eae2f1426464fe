#include "control/registrations/ue_index.h"

namespace sosgate::control {

UeIndex::Place UeIndex::locate(uint64_t key) const {
  const size_t home = home_of(key);
  size_t at = home;
  do {
    const Bucket& bucket = buckets_[at];
    const uint64_t tags = bucket.tags.load(std::memory_order_acquire);
    for (uint64_t slots = slots_with(tag_of(key), tags); slots != 0; slots &= slots - 1) {
      // The slot may have been freed or used again since, so only the record tells.
      const size_t slot = sip::first_mark(slots);
      const UeRecord* phone = bucket.phones[slot].load(std::memory_order_acquire);
      if (phone != nullptr && phone->key == key) return {phone, at, slot};
    }
    if (sent_on(tags) == 0) break;
    at = after(at);
  } while (at != home);
  return {};
}

void UeIndex::put(const UeRecord* phone) {
  if (const Place place = locate(phone->key); place.phone != nullptr) {
    buckets_[place.bucket].phones[place.slot] = phone;
    return;
  }
  size_t at = home_of(phone->key);
  while (slots_with(0, buckets_[at].tags) == 0) at = after(at);
  count_sent_on(phone->key, at, true);
  Bucket& bucket = buckets_[at];
  const size_t slot = sip::first_mark(slots_with(0, bucket.tags));
  bucket.phones[slot] = phone;
  bucket.tags |= uint64_t{tag_of(phone->key)} << 8 * slot;
}

void UeIndex::erase(uint64_t key) {
  const Place place = locate(key);
  if (place.phone == nullptr) return;
  Bucket& bucket = buckets_[place.bucket];
  bucket.tags &= ~(uint64_t{0xff} << 8 * place.slot);
  bucket.phones[place.slot] = nullptr;
  count_sent_on(key, place.bucket, false);
}

/// A count that has reached its limit stays there, which only makes searches longer.
void UeIndex::count_sent_on(uint64_t key, size_t to, bool added) {
  constexpr uint64_t kOne = uint64_t{1} << 8 * kSlots;
  for (size_t at = home_of(key); at != to; at = after(at)) {
    std::atomic<uint64_t>& tags = buckets_[at].tags;
    if (sent_on(tags) != UINT8_MAX) tags += added ? kOne : -kOne;
  }
}

const UeRecord* UeIndex::next(uint32_t& position) const {
  while (position < buckets_.size() * kSlots) {
    const UeRecord* phone = buckets_[position / kSlots].phones[position % kSlots];
    ++position;
    if (phone != nullptr) return phone;
  }
  return nullptr;
}

}  // namespace sosgate::control
