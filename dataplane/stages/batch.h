#pragma once

#include <array>

#include "dataplane/mbuf_pool.h"
#include "sosgate/engine/engine.h"
#include "sosgate/framing/framing.h"

// What goes from one stage to the next.
namespace sosgate::dataplane {

/// What holds for all of one poll.
struct Round {
  const Snapshot& snapshot;
  Time now;
  bool tracing = false;
};

/// The frames that one port gave at once, and what each holds.
struct Burst {
  static constexpr uint16_t kCapacity = 32;

  Frames all() const { return {frames.data(), size}; }

  size_t size = 0;
  std::array<rte_mbuf*, kCapacity> frames{};
  std::array<framing::Contents, kCapacity> contents;
};

/// Frames that meet one fate: a single one, or the fragments of a datagram in their order of
/// arrival.
struct Parcel {
  static constexpr uint8_t kNoPosition = UINT8_MAX;

  Frames frames;
  Case* held = nullptr;  // their message, if they hold one
  // Without one.
  const net::Address* urgent_source = nullptr;  // set if their start named an emergency
  Reason unread = Reason::kNotIp;

  uint8_t position = kNoPosition;  // in the burst, of any frame whose arrival made the parcel

  Reason reason() const { return held != nullptr ? held->verdict.reason : unread; }
  /// If so, it passes, without priority and without a report.
  bool is_routine() const {
    if (held == nullptr) return urgent_source == nullptr;
    const Reason given = held->verdict.reason;
    return given == Reason::kOrdinary || given == Reason::kNotInitial || given == Reason::kResponse;
  }
};

/// Parcels in their order, with no more messages than the engine takes at once. So few stay in the
/// L1 cache from one stage to the next.
class Batch {
 public:
  /// A fragment can bring two: its own datagram, and one that it displaces.
  static constexpr size_t kCapacity = size_t{2} * Burst::kCapacity;

  void clear() { parcel_count_ = case_count_ = 0; }
  bool full() const { return case_count_ == cases_.size(); }
  void add(const Parcel& parcel) { parcels_[parcel_count_++] = parcel; }
  Parcel& last() { return parcels_[parcel_count_ - 1]; }
  Case& add_case() { return cases_[case_count_++]; }

  std::span<const Parcel> parcels() const { return {parcels_.data(), parcel_count_}; }
  std::span<Case> cases() { return {cases_.data(), case_count_}; }

 private:
  size_t parcel_count_ = 0;
  size_t case_count_ = 0;
  std::array<Parcel, kCapacity> parcels_;
  std::array<Case, Engine::kMostCases> cases_;
};

}  // namespace sosgate::dataplane
