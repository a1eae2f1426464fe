#include "control/observe/telemetry.h"

#include <gmock/gmock.h>
#include <nlohmann/json.hpp>
#include <rte_malloc.h>

#include <set>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

size_t dpdk_megabytes() {
  rte_malloc_socket_stats stats{};
  rte_malloc_get_socket_stats(0, &stats);
  return stats.heap_allocsz_bytes >> 20;
}

TEST(Telemetry, TakesNoMemoryForATraceUntilOneStarts) {
  const control::Rcu rcu(2);
  const size_t at_start = dpdk_megabytes();
  const auto telemetry = must(control::Telemetry::create({}, rcu, 2));
  EXPECT_TRUE(telemetry->read_trace().at("frames").empty());
  EXPECT_EQ(dpdk_megabytes(), at_start);
  ASSERT_TRUE(telemetry->start_trace({{"count", 1}}).ok());
  EXPECT_GE(dpdk_megabytes(), at_start + 8);
}

TEST(Tally, ExpectsEveryVerdictThatAConfigurationCanGive) {
  Gate gate(config_with(R"(<access prefix="198.18.0.0/15"/><policy then="forward">
    <unsupported feature="video"/><rule service="sos.fire" then="redirect"/>
    <rule service="sos.gas" then="reject"/><rule service="sos.marine" then="ordinary"/></policy>)"));
  const Snapshot& snapshot = gate.plane->publisher().current();
  auto counts = control::Tally::expected_verdicts(snapshot);
  const size_t expected = counts.size();
  const auto tally = std::make_unique<control::Tally>();
  std::set<Reason> reasons;
  for (const char* service : {"", ".fire", ".gas", ".marine", ".made-up"}) {
    for (const std::string& pani : {lte("26201"), lte("26202"), lte("24201"), lte("311480"),
                                    lte("50501"), std::string("IEEE-802.11")}) {
      const Request call{.uri = cat("urn:service:sos", service), .pani = pani};
      for (const std::string& text :
           {call.text(), replaced(call.text(), "Call-ID", "X"),
            replaced(call.text(), "c=IN IP4", "c=PSTN E164"),
            replaced(call.text(), "Call-ID", "Accept-Contact: *;video;require\r\nCall-ID")}) {
        for (const char* source : {"198.18.0.1:5060", "192.0.2.1:5060"}) {
          const Reason reason = gate.decide(text, source);
          tally->add(snapshot.lists, *gate.last.verdict.call, reason);
          reasons.insert(reason);
        }
      }
    }
  }
  tally->add(snapshot.lists, *gate.last.verdict.call, Reason::kRetransmission);  // a worker's
  tally->sum_into(counts);
  EXPECT_EQ(reasons.size(), 8U);
  EXPECT_EQ(counts.size(), expected);
}

TEST(Tally, ExpectsABoundedNumberOfVerdicts) {
  std::string lists = R"(<lists><home mcc="999" mnc="01"/>)";
  for (int mcc = 200; mcc < 800; ++mcc)
    lists += cat("<partner mcc=\"", mcc, R"("><number digits="112"/></partner>)");
  const Gate gate(config_with(kRedirectAll, lists + "</lists>"));
  const auto expected = control::Tally::expected_verdicts(gate.plane->publisher().current());
  EXPECT_THAT(expected.size(), testing::AllOf(testing::Gt(11'900U), testing::Le(12'000U)));
  for (const char* network : {"999-01", "unknown", "other", "200"})
    EXPECT_TRUE(expected.contains({"redirect_policy", "sos", network})) << network;
}

}  // namespace
}  // namespace sosgate::test
