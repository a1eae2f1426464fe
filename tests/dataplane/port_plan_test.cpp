#include "dataplane/port_plan.h"

#include <gmock/gmock.h>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

using dataplane::PortPlan;
using testing::ElementsAre;
using testing::HasSubstr;

constexpr uint64_t kUdp = RTE_ETH_RSS_NONFRAG_IPV4_UDP | RTE_ETH_RSS_NONFRAG_IPV6_UDP;
constexpr uint64_t kTcp = RTE_ETH_RSS_NONFRAG_IPV4_TCP | RTE_ETH_RSS_NONFRAG_IPV6_TCP;
constexpr uint64_t kSctp = RTE_ETH_RSS_NONFRAG_IPV4_SCTP | RTE_ETH_RSS_NONFRAG_IPV6_SCTP;
constexpr uint64_t kOthers = RTE_ETH_RSS_NONFRAG_IPV4_OTHER | RTE_ETH_RSS_NONFRAG_IPV6_OTHER;
constexpr uint64_t kFragments = RTE_ETH_RSS_FRAG_IPV4 | RTE_ETH_RSS_FRAG_IPV6;
constexpr uint64_t kAnyIp = RTE_ETH_RSS_IPV4 | RTE_ETH_RSS_IPV6;
constexpr uint64_t kExtended =
    RTE_ETH_RSS_IPV6_EX | RTE_ETH_RSS_IPV6_TCP_EX | RTE_ETH_RSS_IPV6_UDP_EX;
constexpr uint64_t kAddresses = RTE_ETH_RSS_L3_SRC_ONLY | RTE_ETH_RSS_L3_DST_ONLY;
constexpr uint64_t kChecksums = RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_UDP_CKSUM;

struct Driver {
  const char* name;
  uint64_t hashes;  // `flow_type_rss_offloads`, from the source of DPDK 22.11.11
  uint64_t chosen;  // for two workers
  size_t rules = 0;
  const char* warning = nullptr;
};

const std::array kDrivers{
    Driver{"net_i40e", kFragments | kUdp | kTcp | kSctp | kOthers | RTE_ETH_RSS_L2_PAYLOAD,
           kFragments | kUdp | kTcp | kOthers, 8},
    Driver{"net_ice", kAnyIp | kFragments | kUdp | kTcp | kSctp | kOthers | RTE_ETH_RSS_L2_PAYLOAD,
           kAnyIp | kFragments | kOthers},
    Driver{"net_iavf", kAnyIp | kFragments | kUdp | kTcp | kSctp | kOthers,
           kAnyIp | kFragments | kOthers},
    Driver{"mlx5_pci",
           RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_ESP | kAddresses |
               RTE_ETH_RSS_L4_SRC_ONLY | RTE_ETH_RSS_L4_DST_ONLY,
           RTE_ETH_RSS_IP},
    Driver{"net_ixgbe", kAnyIp | kUdp | kTcp | kExtended, kAnyIp | RTE_ETH_RSS_IPV6_EX},
    Driver{"net_vmxnet3", kAnyIp | kTcp, kAnyIp},
    Driver{"net_ena", kUdp | kTcp, kUdp | kTcp, 0, "by their ports too"},
    Driver{"net_e1000_em", 0, 0, 0, "has no RSS"},
    Driver{"net_ice", 0, 0, 0, "has no RSS"},  // in safe mode, without its firmware
};

rte_eth_dev_info declared_by(const Driver& driver) {
  rte_eth_dev_info info{};
  info.driver_name = driver.name;
  info.max_mtu = UINT16_MAX;
  info.max_rx_pktlen = 4096;
  info.max_rx_queues = info.max_tx_queues = 2;
  info.tx_offload_capa = kChecksums | RTE_ETH_TX_OFFLOAD_VLAN_INSERT;
  info.rx_offload_capa =
      RTE_ETH_RX_OFFLOAD_UDP_CKSUM | RTE_ETH_RX_OFFLOAD_VLAN_STRIP | RTE_ETH_RX_OFFLOAD_TCP_LRO;
  info.flow_type_rss_offloads = driver.hashes;
  return info;
}

absl::StatusOr<PortPlan> plan_for(const Driver& driver, const DataplaneSettings& settings) {
  return PortPlan::make(dataplane::Device("3b:00.0"), declared_by(driver), settings);
}

TEST(PortPlan, SpreadsByAddressesOnEachDriverOrSaysThatItCannot) {
  for (const Driver& driver : kDrivers) {
    SCOPED_TRACE(driver.name);
    const PortPlan plan = must(plan_for(driver, {.workers = 2}));
    EXPECT_EQ(plan.conf.rx_adv_conf.rss_conf.rss_hf, driver.chosen);
    EXPECT_EQ(plan.conf.rxmode.mq_mode,
              driver.chosen != 0 ? RTE_ETH_MQ_RX_RSS : RTE_ETH_MQ_RX_NONE);
    EXPECT_EQ(plan.hash_rules.size(), driver.rules);
    ASSERT_EQ(plan.warnings.size(), driver.warning != nullptr ? 1U : 0U);
    if (driver.warning != nullptr) {
      EXPECT_THAT(plan.warnings[0], HasSubstr(driver.warning));
    }
  }
}

TEST(PortPlan, AsksForNothingThatADriverDoesNotDeclareOrThatChangesFrames) {
  for (const Driver& driver : kDrivers) {
    SCOPED_TRACE(driver.name);
    const PortPlan plan = must(plan_for(driver, {.workers = 2, .hash_ports = true}));
    const uint64_t hashed = plan.conf.rx_adv_conf.rss_conf.rss_hf;
    EXPECT_EQ(hashed & ~driver.hashes, 0U);
    EXPECT_EQ(hashed & (kUdp | kTcp), driver.hashes & (kUdp | kTcp));
    EXPECT_TRUE(plan.hash_rules.empty());
    EXPECT_EQ(plan.conf.rxmode.offloads, RTE_ETH_RX_OFFLOAD_UDP_CKSUM);
    EXPECT_EQ(plan.conf.txmode.offloads, driver.name == std::string("net_ena") ? 0 : kChecksums);
    EXPECT_EQ(plan.needs_mtu_set, driver.name == std::string("net_ena"));
    EXPECT_EQ(plan.traits.offloads_checksums, plan.conf.txmode.offloads != 0);

    const PortPlan alone = must(plan_for(driver, {}));
    EXPECT_EQ(alone.conf.rxmode.mq_mode, RTE_ETH_MQ_RX_NONE);
    EXPECT_TRUE(alone.warnings.empty());
  }
}

TEST(PortPlan, GivesI40eARuleWithoutPortsForEachKindOfPacket) {
  uint64_t covered = 0;
  const PortPlan plan = must(plan_for(kDrivers[0], {.workers = 2}));
  for (const dataplane::HashRule& rule : plan.hash_rules) {
    const uint64_t kind = rule.types & ~kAddresses;
    EXPECT_TRUE(std::has_single_bit(kind));
    EXPECT_EQ(rule.types & kAddresses, (kind & (kUdp | kTcp)) != 0 ? kAddresses : 0);
    const bool v4 = kind <= RTE_ETH_RSS_NONFRAG_IPV4_OTHER;
    const auto tcp_or_none = (kind & kTcp) != 0 ? RTE_FLOW_ITEM_TYPE_TCP : RTE_FLOW_ITEM_TYPE_VOID;
    EXPECT_THAT(
        rule.headers,
        ElementsAre(RTE_FLOW_ITEM_TYPE_ETH, v4 ? RTE_FLOW_ITEM_TYPE_IPV4 : RTE_FLOW_ITEM_TYPE_IPV6,
                    (kind & kUdp) != 0 ? RTE_FLOW_ITEM_TYPE_UDP : tcp_or_none));
    covered |= kind;
  }
  EXPECT_EQ(covered, kDrivers[0].chosen);
}

TEST(PortPlan, NamesTheLimitThatIsExceeded) {
  EXPECT_THAT(message_of(plan_for(kDrivers[0], {.workers = 3}).status()),
              HasSubstr("0000:3b:00.0 has 2 pairs of queues"));
  EXPECT_EQ(must(plan_for(kDrivers[0], {.mtu = 4078})).conf.rxmode.mtu, 4078U);
  EXPECT_THAT(message_of(plan_for(kDrivers[0], {.mtu = 4079}).status()),
              HasSubstr("takes an MTU of 4078 at most"));
}

}  // namespace
}  // namespace sosgate::test
