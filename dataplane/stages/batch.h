#pragma once

#include <array>

#include "dataplane/mbuf_pool.h"
#include "sosgate/engine/engine.h"
#include "sosgate/framing/framing.h"
#include "sosgate/overload/favours.h"

// What goes from one stage to the next.
namespace sosgate::dataplane {

/// What holds for all of one poll.
struct Round {
  const Snapshot& snapshot;
  Time now;
  bool tracing = false;
  Favours::Seconds second = Leases::second_of(now);
};

/// The frames that one port gave at once, and what each holds.
struct Burst {
  static constexpr uint16_t kCapacity = 64;
  static constexpr uint64_t kEspMemory = 128;  // in frames

  Frames all() const { return {frames.data(), size}; }
  /// Some has come lately, so it is worth fetching each frame's end.
  bool expects_esp() const { return serial < esp_until; }
  /// For the next frames.
  void restart() {
    serial += size;
    size = read = 0;
  }

  size_t size = 0;
  size_t read = 0;  // how many have their contents, or need none

  uint64_t serial = 0;     // how many frames the worker had received before these
  uint64_t esp_until = 0;  // a serial
  std::array<rte_mbuf*, kCapacity> frames{};
  std::array<framing::Contents, kCapacity> contents;
};

/// Frames that meet one fate: a single one, or the fragments of a datagram in their order of
/// arrival.
struct Parcel {
  static constexpr uint8_t kNoPosition = UINT8_MAX;

  enum class Kind : uint8_t {
    kUsual,
    kUrgent,   // given up, but their start named an emergency
    kOpening,  // a SYN
    kHopeful,  // the start of what may be an emergency
    kPart,     // a fragment that passes before its datagram is whole, and shows no message
    // These two decide no frame's fate, and count none.
    kRider,   // a message in a segment that has another after it, or one that a timeout brought
    kEarlier  // fragments that have passed, and whose flow is now known
  };

  Frames frames;
  Case* held = nullptr;                         // their message, if they hold one
  const framing::Contents* contents = nullptr;  // of fragments that were given up, only the source
  Reason unread = Reason::kNotIp;               // why they hold none
  Kind kind = Kind::kUsual;
  uint8_t position = kNoPosition;  // in the burst, of any frame whose arrival made the parcel

  bool owns_frames() const { return kind < Kind::kRider; }
  Reason reason(Side from) const {
    if (from == kCore) return Reason::kFromCore;
    return held != nullptr ? held->verdict.reason : unread;
  }
  /// If so, it passes without a report, and has priority only by a favour.
  bool is_routine() const {
    if (kind != Kind::kUsual) return false;
    if (held == nullptr) return true;
    const Reason given = held->verdict.reason;
    return given == Reason::kOrdinary || given == Reason::kNotInitial ||
           given == Reason::kResponse || given == Reason::kFromCore;
  }
};

/// Parcels in their order, with no more messages than the engine takes at once. So few stay in the
/// L1 cache from one stage to the next.
class Batch {
 public:
  /// A fragment can bring two: its own datagram, and one that it displaces. Then there are the
  /// riders, and the earlier fragments of one datagram.
  static constexpr size_t kCapacity = size_t{2} * Burst::kCapacity + Engine::kMostCases + 1;

  void start(Side side) {
    side_ = side;
    parcel_count_ = case_count_ = 0;
    most_cases_ = cases_.size();
  }
  /// It is to take no further frame.
  void close() { most_cases_ = 0; }
  bool full() const { return case_count_ >= most_cases_; }
  Side side() const { return side_; }
  void add(const Parcel& parcel) { parcels_[parcel_count_++] = parcel; }
  Parcel& last() { return parcels_[parcel_count_ - 1]; }
  Case& add_case() { return cases_[case_count_++]; }

  std::span<const Parcel> parcels() const { return {parcels_.data(), parcel_count_}; }
  std::span<Case> cases() { return {cases_.data(), case_count_}; }

 private:
  Side side_ = kAccess;
  size_t most_cases_ = 0;
  size_t parcel_count_ = 0;
  size_t case_count_ = 0;
  std::array<Parcel, kCapacity> parcels_;
  std::array<Case, Engine::kMostCases> cases_;
};

}  // namespace sosgate::dataplane
