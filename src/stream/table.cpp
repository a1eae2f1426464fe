#include "sosgate/stream/table.h"

#include <algorithm>

namespace sosgate::stream {

Entry& Table::find(uint64_t key, Time now) {
  Set& set = sets_[set_of(key)];
  for (Entry& entry : set) {
    if (entry.tag == tag_of(key)) return entry;
  }
  return victim_in(set, now);
}

Entry& Table::victim_in(Set& set, Time now) {
  const auto worth = [tick = tick_of(now)](const Entry& entry) {
    if (entry.tag == 0) return 0U;
    const unsigned open_worth = entry.proven != 0 ? 3U + entry.busy : 2U;
    return (entry.closed != 0 && entry.busy == 0 ? 1U : open_worth) << 16 |
           static_cast<uint16_t>(~(tick - entry.seen));
  };
  return *std::min_element(set.begin(), set.end(),
                           [&](const Entry& a, const Entry& b) { return worth(a) < worth(b); });
}

}  // namespace sosgate::stream
