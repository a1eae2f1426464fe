#pragma once

#include <array>
#include <map>
#include <string>

#include "sosgate/engine/counters.h"
#include "sosgate/engine/engine.h"

namespace sosgate::control {

/// One thread's emergency verdicts, by reason, service and network. A caller cannot make it grow: a
/// service is a registered one or `other`, and a network is a home network, a listed country,
/// `other` or `unknown`.
class Tally {
 public:
  using Labels = std::array<std::string, 3>;

  void add(const Lists& lists, const EmergencyCall& call, Reason reason);
  /// Any thread may call it.
  void sum_into(std::map<Labels, uint64_t>& sums) const;

 private:
  static constexpr size_t kSlots = 2048;

  struct Slot {
    Counter key;  // 0 while the slot is free
    Counter count;
  };

  std::array<Slot, kSlots> slots_;
  CounterSet<Reason, kReasons.size()> crowded_out_;
};

}  // namespace sosgate::control
