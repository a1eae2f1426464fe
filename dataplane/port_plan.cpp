#include "dataplane/port_plan.h"

namespace sosgate::dataplane {
namespace {

constexpr uint64_t kSendChecksums = RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_UDP_CKSUM;
constexpr uint64_t kReceiveChecksums = RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_UDP_CKSUM;

uint32_t longest_mtu_of(const rte_eth_dev_info& info) {
  // A driver that names no MTU leaves it to the longest frame.
  return info.max_mtu != UINT16_MAX ? info.max_mtu
                                    : info.max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN;
}

/// i40e forgets the port's own hash at the first rule, so each kind of packet needs one.
std::vector<HashRule> address_rules_for(uint64_t declared) {
  constexpr auto kEth = RTE_FLOW_ITEM_TYPE_ETH;
  constexpr auto kV4 = RTE_FLOW_ITEM_TYPE_IPV4;
  constexpr auto kV6 = RTE_FLOW_ITEM_TYPE_IPV6;
  constexpr auto kNone = RTE_FLOW_ITEM_TYPE_VOID;
  // Both together mean both addresses; and with no such flag for the ports, neither port.
  constexpr uint64_t kAddresses = RTE_ETH_RSS_L3_SRC_ONLY | RTE_ETH_RSS_L3_DST_ONLY;
  std::vector<HashRule> rules{
      {{kEth, kV4, kNone}, RTE_ETH_RSS_FRAG_IPV4},
      {{kEth, kV4, kNone}, RTE_ETH_RSS_NONFRAG_IPV4_OTHER},
      {{kEth, kV4, RTE_FLOW_ITEM_TYPE_UDP}, RTE_ETH_RSS_NONFRAG_IPV4_UDP | kAddresses},
      {{kEth, kV4, RTE_FLOW_ITEM_TYPE_TCP}, RTE_ETH_RSS_NONFRAG_IPV4_TCP | kAddresses},
      {{kEth, kV6, kNone}, RTE_ETH_RSS_FRAG_IPV6},
      {{kEth, kV6, kNone}, RTE_ETH_RSS_NONFRAG_IPV6_OTHER},
      {{kEth, kV6, RTE_FLOW_ITEM_TYPE_UDP}, RTE_ETH_RSS_NONFRAG_IPV6_UDP | kAddresses},
      {{kEth, kV6, RTE_FLOW_ITEM_TYPE_TCP}, RTE_ETH_RSS_NONFRAG_IPV6_TCP | kAddresses}};
  std::erase_if(rules, [&](const HashRule& rule) { return (rule.types & declared) == 0; });
  return rules;
}

/// Fragments have no ports to hash on: only a hash of the addresses keeps a phone on one worker.
void spread(const Device& device, uint64_t declared, bool by_ports, PortPlan& plan) {
  // Without this flag, RTE_ETH_RSS_IP covers only fragments and packets of other protocols.
  const bool by_addresses = (declared & RTE_ETH_RSS_IPV4) != 0;
  const uint64_t fields =
      declared & (by_addresses && !by_ports ? RTE_ETH_RSS_IP
                                            : RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP | RTE_ETH_RSS_TCP);
  if (fields == 0) {
    // What feeds a virtual device does the spreading.
    if (device.kind == Device::kPci) {
      plan.warnings.push_back(cat(
          device.name,
          " has no RSS, so the first worker gets all its frames; use one worker, or another NIC"));
    }
    return;
  }
  plan.conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
  plan.conf.rx_adv_conf.rss_conf.rss_hf = fields;
  if (by_addresses) return;
  if ((declared & RTE_ETH_RSS_FRAG_IPV4) == 0) {
    plan.warnings.push_back(
        cat(device.name,
            " spreads only whole UDP and TCP packets, by their ports too, so one phone's frames "
            "may reach several workers and overtake each other; one worker avoids that"));
  } else if (!by_ports) {
    plan.hash_rules = address_rules_for(declared);
  }
}

void choose_offloads(const Device& device, const rte_eth_dev_info& info, bool is_mirror,
                     PortPlan& plan) {
  const std::string_view driver = info.driver_name;
  uint64_t& sending = plan.conf.txmode.offloads;
  sending = info.tx_offload_capa & RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
  // Some ena devices want the pseudo-header summed and some do not, and the driver does not say.
  if ((info.tx_offload_capa & kSendChecksums) == kSendChecksums && driver != "net_ena")
    sending |= kSendChecksums;
  if (is_mirror) return;  // which may copy frames before they get their checksums
  // The TAP driver would verify every frame in software.
  if (device.kind != Device::kTap)
    plan.conf.rxmode.offloads = info.rx_offload_capa & kReceiveChecksums;
  plan.traits.offloads_checksums = (sending & kSendChecksums) != 0;
  // memif sends chains, but does not say so.
  plan.traits.sends_chains =
      (sending & RTE_ETH_TX_OFFLOAD_MULTI_SEGS) != 0 || driver == "net_memif";
}

}  // namespace

absl::StatusOr<PortPlan> PortPlan::make(const Device& device, const rte_eth_dev_info& info,
                                        const DataplaneSettings& settings) {
  if (const uint32_t max_queues = std::min(info.max_rx_queues, info.max_tx_queues);
      max_queues < settings.workers) {
    return failure(
        device.name, " has ", max_queues, " pairs of queues, and each of the ", settings.workers,
        " workers needs one; lower `count` in <workers>",
        device.kind == Device::kAfXdp ? cat(", or add queue_count=", settings.workers) : "");
  }
  PortPlan plan{.traits = {.is_mirror = settings.is_mirror()}};
  plan.conf.rxmode.mtu = std::min<uint32_t>(settings.mtu, longest_mtu_of(info));
  // A mirror's default is more than some devices take. A TAP takes more than it admits to.
  const bool may_be_lower =
      settings.is_mirror() &&
      (settings.mtu == DataplaneSettings::kMirrorMtu || device.kind == Device::kTap);
  if (plan.conf.rxmode.mtu < settings.mtu && !may_be_lower) {
    return failure(device.name, " takes an MTU of ", longest_mtu_of(info),
                   " at most; lower `mtu` in <ports>");
  }
  // A TAP refuses a longer frame, and all that are queued behind it.
  if (device.kind == Device::kTap && !settings.is_mirror())
    plan.traits.longest_frame = settings.mtu + RTE_ETHER_HDR_LEN + 2 * RTE_VLAN_HLEN;
  plan.needs_mtu_set = (device.kind == Device::kTap && !settings.is_mirror()) ||
                       std::string_view(info.driver_name) == "net_ena";
  choose_offloads(device, info, settings.is_mirror(), plan);
  if (settings.workers > 1) spread(device, info.flow_type_rss_offloads, settings.hash_ports, plan);
  return plan;
}

}  // namespace sosgate::dataplane
