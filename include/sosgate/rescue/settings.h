#pragma once

#include <bitset>
#include <chrono>

namespace sosgate {

struct RescueSettings {
  static constexpr size_t kStatuses = 700;

  bool replaces(size_t status) const { return status < kStatuses && refusals[status]; }

  /// Just before a P-CSCF's second retransmission (RFC 3261 §17.1.1.2).
  std::chrono::milliseconds after{1400};
  std::bitset<kStatuses> refusals;
  bool sends_503_to_urn = false;
};

}  // namespace sosgate
