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

  void add(const Lists& lists, const EmergencyCall& call, Reason reason);
  void add(framing::Carried carried, uint16_t due);
  // Any thread may call these.
  void sum_into(std::map<Labels, uint64_t>& sums) const;
  /// By the framing, and the status that was due or 0.
  void sum_into(std::map<std::pair<std::string, uint16_t>, uint64_t>& sums) const;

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
