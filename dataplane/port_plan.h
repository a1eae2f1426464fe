#pragma once

#include <absl/status/statusor.h>
#include <rte_ethdev.h>
#include <rte_flow.h>

#include <array>
#include <vector>

#include "dataplane/port.h"

namespace sosgate::dataplane {

/// An RSS rule that takes the ports out of the hash of one kind of packet.
struct HashRule {
  std::array<rte_flow_item_type, 3> headers;
  uint64_t types;
};

/// How a port is set up, from what its driver declares.
struct PortPlan {
  static absl::StatusOr<PortPlan> make(const Device& device, const rte_eth_dev_info& info,
                                       const DataplaneSettings& settings);

  rte_eth_conf conf{};
  PortTraits traits;
  /// The driver ignores the MTU in `conf`.
  bool needs_mtu_set = false;
  /// For a NIC that spreads UDP and TCP only when asked for their ports too.
  std::vector<HashRule> hash_rules;
  std::vector<std::string> warnings;
};

}  // namespace sosgate::dataplane
