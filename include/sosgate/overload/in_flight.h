#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>

#include "sosgate/base/time.h"

namespace sosgate {

/// The requests that may still be in a server's queue: those sent after the latest that it has
/// answered. An earlier one has been taken up, so it holds no place though it waits for a far end,
/// is never answered, or is answered by another path.
///
/// Any thread may use it, without locks, but only one at a time may call what is the ticker's.
class InFlight {
 public:
  static constexpr std::chrono::milliseconds kTick{50};
  static constexpr std::chrono::seconds kLongestHorizon{8};

  struct Place {
    Time entered{};
    uint32_t serial = 0;
    uint32_t ahead = 0;
  };

  uint32_t size() const;
  uint64_t entered() const { return entered_; }

  /// A retransmission takes a place too, and expects no response of its own.
  Place enter(Time now, bool expects_response = true);
  /// Returns how many requests it shows to have been taken up; 0 if it has been overtaken.
  uint32_t on_answer(const Place& place);
  /// For a response that has not waited in the queue. It frees only its own place.
  void on_bypass(const Place& place);

  // The ticker's.
  struct Overtaken {
    uint32_t count = 0;
    uint32_t ahead = 0;  // of the last of them
  };
  /// The server has answered some other request that entered `then`.
  Overtaken overtake(Time then);
  /// Frees the places of all that entered before `then`. Returns how many of them had no response.
  uint32_t expire(Time then);

 private:
  static constexpr size_t kSlots = 256;
  static_assert(kLongestHorizon < kTick * kSlots);

  /// What entered in one tick.
  struct Slot {
    std::atomic<uint32_t> unanswered{0};
    std::atomic<uint32_t> ahead{0};  // of the last
    std::atomic<uint64_t> last{0};
  };

  Slot& slot_of(int64_t tick) { return slots_[static_cast<size_t>(tick) % kSlots]; }
  /// Counts it as answered. Returns its whole serial, or 0.
  uint64_t settle(const Place& place);
  /// Frees those places, or else one. Returns how many.
  uint64_t free_up_to(uint64_t serial);
  /// Moves the front. Returns how many places that frees, up to `max`.
  uint32_t advance(uint64_t serial, uint32_t max);

  // Serials, from 1.
  std::atomic<uint64_t> entered_{0};
  std::atomic<uint64_t> front_{0};
  std::atomic<uint64_t> answered_{0};  // the latest
  std::atomic<uint64_t> freed_{0};  // the front, and the later places that have bypassed the queue
  std::atomic<uint64_t> cleared_{0};  // up to here, places were freed before their responses came
  std::atomic<uint64_t> expired_{0};
  // In ticks.
  std::atomic<int64_t> expired_until_{0};
  int64_t overtaken_until_ = 0;
  std::array<Slot, kSlots> slots_;
};

}  // namespace sosgate
