#pragma once

#include "proxy/hop_set.h"

namespace sosgate::proxy {

/// Who has sent a message, as far as the configuration tells. It may be several things at once,
/// since the prefixes may overlap, and phones may share the next hop's address.
struct Sender {
  enum class NextHop : uint8_t { kNo, kItsAddress, kItself };

  static Sender at(const net::Address& source, const Snapshot& snapshot, const HopSet& hops);
  /// Tells the next hop itself from others at its address.
  void read_via(const Stack::Arrival& request, const HopSet& hops);

  bool is_trusted() const { return is_listed || is_pcscf || next_hop != NextHop::kNo; }
  bool is_core() const { return is_listed || next_hop == NextHop::kItself; }
  bool is_stranger() const { return !is_served && !is_trusted(); }

  bool is_served = false;  // a phone may send from there
  bool is_listed = false;  // in `trusted`
  bool is_pcscf = false;   // in `transit`
  NextHop next_hop = NextHop::kNo;
};

}  // namespace sosgate::proxy
