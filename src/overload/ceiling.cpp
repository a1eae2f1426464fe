#include "sosgate/overload/ceiling.h"

namespace sosgate {
namespace {

// A slot holds part of a transaction's hash, and how many retransmissions it has left.
constexpr uint32_t kCountBits = 15;

}  // namespace

bool Ceiling::admit(const Rate& rate, uint64_t transaction, Time now) {
  std::atomic<uint32_t>& slot = admitted_[transaction % kSlots];
  const uint32_t mark = static_cast<uint32_t>(transaction >> 32) & ~kCountBits;
  const uint32_t seen = slot.load(std::memory_order_relaxed);
  const bool known = (seen & ~kCountBits) == mark;
  if (known && (seen & kCountBits) != 0) {
    slot.store(seen - 1, std::memory_order_relaxed);
    return true;
  }
  if (!bucket_.take(rate, now)) return false;
  if (!known) slot.store(mark | kMaxRetransmissions, std::memory_order_relaxed);
  return true;
}

}  // namespace sosgate
