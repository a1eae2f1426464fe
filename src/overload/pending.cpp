#include "sosgate/overload/pending.h"

namespace sosgate {
namespace {

uint32_t pending_mark(uint64_t transaction) { return static_cast<uint32_t>(transaction >> 32); }

}  // namespace

void Pending::add(uint64_t transaction, uint8_t lane, bool unsheddable,
                  const InFlight::Place& place) {
  Entry entry{.mark = pending_mark(transaction),
              .ahead = static_cast<uint16_t>(std::min<uint32_t>(place.ahead, UINT16_MAX))};
  entry.lane = lane & 3U;
  entry.unsheddable = unsheddable;
  Set& set = sets_[transaction % kSets];
  size_t oldest = 0;
  for (size_t way = 0; way < kWays; ++way) {
    const bool same = set.entries[way].load().mark == entry.mark;
    if (same || set.entered[way].load() < set.entered[oldest].load()) oldest = way;
    if (same) break;
  }
  set.entered[oldest].store(place.entered, std::memory_order_relaxed);
  set.serials[oldest].store(place.serial, std::memory_order_relaxed);
  set.entries[oldest].store(entry, std::memory_order_release);
}

template <typename Change>
std::optional<Pending::Found> Pending::update(uint64_t transaction, Time now, Change change) {
  Set& set = sets_[transaction % kSets];
  for (size_t way = 0; way < kWays; ++way) {
    for (Entry seen = set.entries[way]; seen.mark == pending_mark(transaction);) {
      const InFlight::Place place{set.entered[way], set.serials[way], seen.ahead};
      Entry next = seen;
      if (place.entered < now - kLongestTransaction || !change(next, now - place.entered))
        return std::nullopt;
      if (set.entries[way].compare_exchange_weak(seen, next)) return Found{seen, place};
    }
  }
  return std::nullopt;
}

std::optional<Pending::Found> Pending::retransmit(uint64_t transaction, Time now) {
  return update(transaction, now, [](Entry& entry, Time age) {
    if (entry.retransmissions == kMaxRetransmissions) return false;
    if (entry.retransmissions++ == 0)
      entry.retransmitted_after =
          static_cast<uint8_t>(std::clamp<int64_t>(age / kStep, 0, UINT8_MAX));
    return true;
  });
}

std::optional<Pending::Found> Pending::answer(uint64_t transaction, Time now) {
  return update(transaction, now, [](Entry& entry, Time /*age*/) {
    const bool first = !entry.answered;
    entry.answered = true;
    return first;
  });
}

}  // namespace sosgate
