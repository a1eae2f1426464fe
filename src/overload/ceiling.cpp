#include "sosgate/overload/ceiling.h"

namespace sosgate {
namespace {

// A slot holds part of a transaction's hash, and how many retransmissions it has left. RFC 3261's
// timers send 10 at most; more are a flood, and are metered.
constexpr uint32_t kCountBits = 15;
constexpr uint32_t kRetransmissions = 10;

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
  if (!take_token(rate, now)) return false;
  if (!known) slot.store(mark | kRetransmissions, std::memory_order_relaxed);
  return true;
}

bool Ceiling::take_token(const Rate& rate, Time now) {
  Time full_at = full_at_.load(std::memory_order_relaxed);
  while (rate.allows(full_at, now)) {
    if (full_at_.compare_exchange_weak(full_at, rate.after_one_more(full_at, now),
                                       std::memory_order_relaxed)) {
      return true;
    }
  }
  return false;
}

}  // namespace sosgate
