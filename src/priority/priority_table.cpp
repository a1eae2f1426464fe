#include "sosgate/priority/priority_table.h"

namespace sosgate {
namespace {

using Seconds = PriorityTable::Seconds;

uint64_t mark_of(size_t host) { return uint64_t{1} << host % 64; }

void raise(std::atomic<Seconds>& value, Seconds min) {
  Seconds seen = value.load();
  while (seen < min && !value.compare_exchange_weak(seen, min)) {
  }
}

}  // namespace

void PriorityTable::grant(uint64_t phone, uint64_t key, Seconds end) {
  grants_.extend(key, end);
  grants_.extend(phone, end);
  note(phone, end);
}

void PriorityTable::grant_esp(uint64_t phone, Seconds end) {
  esp_.extend(phone, end);
  note(phone, end);
}

void PriorityTable::note(uint64_t phone, Seconds end) {
  const size_t host = host_in(phone);
  raise(hosts_[host], end);
  if ((marks_[host / 64].load() & mark_of(host)) == 0) marks_[host / 64] |= mark_of(host);
  raise(latest_, end);
}

bool PriorityTable::concern(uint64_t phone, Seconds now) {
  const size_t host = host_in(phone);
  if (hosts_[host].load() > now) return left(phone, now) != 0 || has_esp(phone, now);
  marks_[host / 64] &= ~mark_of(host);
  // A grant at this very moment may have found the mark still set.
  if (hosts_[host].load() > now) marks_[host / 64] |= mark_of(host);
  return false;
}

}  // namespace sosgate
