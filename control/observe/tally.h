#pragma once

#include <array>
#include <map>
#include <string>

#include "sosgate/counters/counters.h"
#include "sosgate/engine/engine.h"

namespace sosgate::control {

/// One thread's emergency verdicts, by reason, service and network. A caller cannot make it grow: a
/// service is a registered one or `other`, and a network is a home network, a listed country,
/// `other` or `unknown`.
class Tally {
 public:
  using Labels = std::array<std::string, 3>;
  /// The framing, and the status that was due or 0.
  using Framing = std::pair<std::string, uint16_t>;

  static constexpr size_t kMaxExpected = 12'000;

  /// The labels that a call can get under `snapshot`, each with the count 0. Where those are more
  /// than `kMaxExpected`, the last countries are left out.
  static std::map<Labels, uint64_t> expected_verdicts(const Snapshot& snapshot);
  /// The same for up to two tunnels or ESP headers around a message.
  static std::map<Framing, uint64_t> expected_framings(const Snapshot& snapshot);

  void add(const Lists& lists, const EmergencyCall& call, Reason reason);
  void add(framing::Carried carried, uint16_t due);
  // Any thread may call these.
  void sum_into(std::map<Labels, uint64_t>& sums) const;
  void sum_into(std::map<Framing, uint64_t>& sums) const;

 private:
  static constexpr size_t kSlots = 2048;

  struct Slot {
    Counter key;  // 0 while the slot is free
    Counter count;
  };

  /// False if there is no room for the key.
  template <size_t kSize>
  static bool count(std::array<Slot, kSize>& slots, uint64_t key);

  std::array<Slot, kSlots> slots_;
  std::array<Slot, 256> framings_;
  Counter plain_udp_;  // with nothing due
  Counter other_framings_;
  CounterSet<Reason, kReasons.size()> crowded_out_;
};

}  // namespace sosgate::control
