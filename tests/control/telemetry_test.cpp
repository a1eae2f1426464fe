#include "control/observe/telemetry.h"

#include <gmock/gmock.h>
#include <nlohmann/json.hpp>
#include <rte_malloc.h>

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

}  // namespace
}  // namespace sosgate::test
