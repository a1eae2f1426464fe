#include "sosgate/overload/pending.h"

namespace sosgate {
namespace {

uint32_t pending_mark(uint64_t transaction) { return static_cast<uint32_t>(transaction >> 32); }

}  // namespace

void Pending::add(uint64_t transaction, uint8_t lane, uint32_t ahead, Time now) {
  Entry entry{.mark = pending_mark(transaction),
              .ahead = static_cast<uint16_t>(std::min<uint32_t>(ahead, UINT16_MAX))};
  entry.lane = lane & 3U;
  Set& set = sets_[transaction % kSets];
  Slot* oldest = set.data();
  for (Slot& slot : set) {
    const bool same = slot.entry.load().mark == entry.mark;
    if (same || slot.entered.load() < oldest->entered.load()) oldest = &slot;
    if (same) break;
  }
  oldest->entered.store(now, std::memory_order_relaxed);
  oldest->entry.store(entry, std::memory_order_release);
}

template <typename Change>
std::optional<Pending::Found> Pending::update(uint64_t transaction, Time now, Change change) {
  for (Slot& slot : sets_[transaction % kSets]) {
    for (Entry seen = slot.entry; seen.mark == pending_mark(transaction);) {
      const Time entered = slot.entered;
      Entry next = seen;
      if (entered < now - kLongestTransaction || !change(next, now - entered)) return std::nullopt;
      if (slot.entry.compare_exchange_weak(seen, next)) return Found{seen, entered};
    }
  }
  return std::nullopt;
}

std::optional<Pending::Found> Pending::repeat(uint64_t transaction, Time now) {
  return update(transaction, now, [](Entry& entry, Time age) {
    if (entry.repeats == kMostRetransmissions) return false;
    if (entry.repeats++ == 0)
      entry.repeated_after = static_cast<uint8_t>(std::clamp<int64_t>(age / kStep, 0, UINT8_MAX));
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
