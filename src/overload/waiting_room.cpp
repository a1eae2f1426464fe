#include "sosgate/overload/waiting_room.h"

#include <algorithm>
#include <bit>

namespace sosgate {
namespace {

/// A phone has one or two things on their way; a source with this many is an SBC or a flood.
constexpr uint32_t kCrowd = 4;

}  // namespace

WaitingRoom::WaitingRoom(uint32_t slots, Time patience)
    : patience_(patience),
      seed_(HashKey::random().low),
      guests_(slots),
      by_source_(std::bit_ceil(4 * slots)) {}

void WaitingRoom::enter(uint32_t index, const net::Address& source, Time now) {
  Guest& guest = guests_[index];
  guest.source = static_cast<uint32_t>(net::hash_of(source, seed_) & (by_source_.size() - 1));
  guest.urgent = false;
  guest.crowded = by_source_[guest.source]++ >= kCrowd;
  enlist(index, now);
}

void WaitingRoom::renew(uint32_t index, Time now, bool urgent) {
  delist(index);
  guests_[index].urgent |= urgent;
  enlist(index, now);
}

void WaitingRoom::leave(uint32_t index) {
  delist(index);
  --by_source_[guests_[index].source];
}

uint32_t WaitingRoom::oldest_of_largest_class() const {
  const auto smaller = [](const Class& a, const Class& b) { return a.size < b.size; };
  return std::max_element(classes_.begin(), classes_.end(), smaller)->oldest;
}

uint32_t WaitingRoom::least_deserving() const {
  for (const Class& each : std::span(classes_).first(3)) {
    if (each.size != 0) return each.oldest;
  }
  return kNil;
}

uint32_t WaitingRoom::overdue(Time now) const {
  for (const Class& each : classes_) {
    if (each.size != 0 && guests_[each.oldest].deadline <= now) return each.oldest;
  }
  return kNil;
}

void WaitingRoom::enlist(uint32_t index, Time now) {
  Guest& guest = guests_[index];
  Class& list = class_of(guest);
  guest.deadline = now + patience_;
  guest.older = list.newest;
  guest.newer = kNil;
  (list.newest == kNil ? list.oldest : guests_[list.newest].newer) = index;
  list.newest = index;
  ++list.size;
}

void WaitingRoom::delist(uint32_t index) {
  const Guest& guest = guests_[index];
  Class& list = class_of(guest);
  (guest.older == kNil ? list.oldest : guests_[guest.older].newer) = guest.newer;
  (guest.newer == kNil ? list.newest : guests_[guest.newer].older) = guest.older;
  --list.size;
}

}  // namespace sosgate
