#include "sosgate/priority/eviction_queue.h"

#include <algorithm>
#include <bit>

namespace sosgate {
namespace {

/// A phone has one or two things on their way; a source with this many is an SBC or a flood.
constexpr uint32_t kCrowd = 4;

}  // namespace

EvictionQueue::EvictionQueue(uint32_t slots, Time timeout)
    : timeout_(timeout),
      seed_(HashKey::random().low),
      entries_(slots),
      by_source_(std::bit_ceil(4 * slots)) {}

void EvictionQueue::enter(uint32_t index, const net::Address& source, Time now) {
  Entry& entry = entries_[index];
  entry.source = static_cast<uint32_t>(net::hash_of(source, seed_) & (by_source_.size() - 1));
  entry.urgent = false;
  entry.crowded = by_source_[entry.source]++ >= kCrowd;
  enlist(index, now);
}

void EvictionQueue::renew(uint32_t index, Time now, bool urgent) {
  delist(index);
  entries_[index].urgent |= urgent;
  enlist(index, now);
}

void EvictionQueue::leave(uint32_t index) {
  delist(index);
  --by_source_[entries_[index].source];
}

uint32_t EvictionQueue::oldest_of_largest_class() const {
  const auto smaller = [](const Class& a, const Class& b) { return a.size < b.size; };
  return std::max_element(classes_.begin(), classes_.end(), smaller)->oldest;
}

uint32_t EvictionQueue::next_to_evict() const {
  for (const Class& each : std::span(classes_).first(3)) {
    if (each.size != 0) return each.oldest;
  }
  return kNil;
}

uint32_t EvictionQueue::overdue(Time now) const {
  for (const Class& each : classes_) {
    if (each.size != 0 && entries_[each.oldest].deadline <= now) return each.oldest;
  }
  return kNil;
}

void EvictionQueue::enlist(uint32_t index, Time now) {
  Entry& entry = entries_[index];
  Class& list = class_of(entry);
  entry.deadline = now + timeout_;
  entry.older = list.newest;
  entry.newer = kNil;
  (list.newest == kNil ? list.oldest : entries_[list.newest].newer) = index;
  list.newest = index;
  ++list.size;
}

void EvictionQueue::delist(uint32_t index) {
  const Entry& entry = entries_[index];
  Class& list = class_of(entry);
  (entry.older == kNil ? list.oldest : entries_[entry.older].newer) = entry.newer;
  (entry.newer == kNil ? list.newest : entries_[entry.newer].older) = entry.older;
  --list.size;
}

}  // namespace sosgate
