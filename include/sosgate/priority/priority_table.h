#pragma once

#include <nmmintrin.h>

#include <array>
#include <atomic>
#include <cstdint>
#include <string_view>
#include <vector>

#include "sosgate/base/expiring_set.h"
#include "sosgate/base/siphash.h"
#include "sosgate/net/address.h"

namespace sosgate {

/// Which calls, flows and phones have priority, and for how long. All workers share one, without
/// locks, since the two directions of a call may reach different workers. A race between two can
/// lose a grant, which the call's next message makes again.
///
/// In a full set a grant replaces the one that would end first, so a flood of calls that no one
/// answers displaces its own kind. A phone's ESP earns a long grant unasked, so those are kept
/// apart.
class PriorityTable {
 public:
  using Seconds = ExpiringSet::Seconds;

  // How long a call's grant lasts.
  static constexpr Seconds kTransaction = 32 + 1;  // 64 × T1 (RFC 3261 §17), and a second to spare
  static constexpr Seconds kRinging = 200;         // beyond Timer C (RFC 3261 §16.6)
  static constexpr Seconds kCall = 2 * 3600;       // of silence from the core

  PriorityTable() : key_(HashKey::random()), grants_(1 << 18), esp_(1 << 17), hosts_(kHostSlots) {}

  // The keys. A flow is its own.
  uint64_t key_of(const net::Address& phone) const {
    return (net::hash_of(phone, key_.low) & ~kHostBits) | host_of(phone) << kHostShift;
  }
  uint64_t key_of_call(uint64_t phone, std::string_view call_id) const {
    return KeyedHash(key_).add(phone).add(call_id).finish();
  }

  /// False if no grant lasts.
  bool any(Seconds now) const { return latest_.load(std::memory_order_relaxed) > now; }
  /// False rules out that one for this phone lasts. It is asked for every frame, so it reads only
  /// what stays in the L1 cache.
  bool may_concern(const net::Address& phone) const {
    const size_t host = host_of(phone);
    return (marks_[host / 64].load(std::memory_order_relaxed) >> host % 64 & 1) != 0;
  }
  /// False if none that was granted for this phone lasts.
  bool concern(const net::Address& phone, Seconds now) {
    return may_concern(phone) && concern(key_of(phone), now);
  }
  [[gnu::noinline]] bool concern(uint64_t phone, Seconds now);

  bool has_esp(uint64_t phone, Seconds now) const { return esp_.left(phone, now) != 0; }
  void grant_esp(uint64_t phone, Seconds end);

  /// How long it lasts; 0 if it does not.
  Seconds left(uint64_t key, Seconds now) const { return grants_.left(key, now); }
  /// Makes it last until `end` at least.
  void grant(uint64_t phone, uint64_t key, Seconds end);
  /// Makes it last until `end` at most.
  void limit(uint64_t key, Seconds end) { grants_.limit(key, end); }

 private:
  static constexpr size_t kHostSlots = 1 << 14;
  // A phone's key names its slot, in bits that neither choose a set nor are kept in one.
  static constexpr int kHostShift = 18;
  static constexpr uint64_t kHostBits = (kHostSlots - 1) << kHostShift;

  static size_t host_of(const net::Address& phone) {
    return _mm_crc32_u64(_mm_crc32_u64(0, phone.word(0)), phone.word(1)) % kHostSlots;
  }
  static size_t host_in(uint64_t phone) { return (phone & kHostBits) >> kHostShift; }
  void note(uint64_t phone, Seconds end);

  HashKey key_;
  ExpiringSet grants_;
  ExpiringSet esp_;
  std::vector<std::atomic<Seconds>> hosts_;  // the latest end of each slot's phones
  // A bit for each of those slots, set at least until its end.
  alignas(64) std::array<std::atomic<uint64_t>, kHostSlots / 64> marks_{};
  alignas(64) std::atomic<Seconds> latest_{0};
};

}  // namespace sosgate
