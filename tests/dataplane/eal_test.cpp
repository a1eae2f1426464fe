#include "dataplane/eal.h"

#include <absl/strings/str_join.h>
#include <gmock/gmock.h>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

std::string eal_arguments(std::vector<std::string> devices, size_t hugepages,
                          std::vector<std::string> user = {}) {
  const auto arguments =
      dataplane::EalPlan{std::move(devices), std::move(user), {0, 1}, 100, hugepages}.arguments();
  return arguments.ok() ? absl::StrJoin(arguments->begin() + 3, arguments->end(), " ")
                        : message_of(arguments.status());
}

TEST(EalPlan, ProbesOnlyTheDevicesNamed) {
  EXPECT_EQ(eal_arguments({"net_tap0,iface=a"}, 0),
            "--lcores=0@(0,1) --vdev=net_tap0,iface=a --no-pci --no-huge --no-shconf -m 100");
  EXPECT_EQ(eal_arguments({"0000:3b:00.0,x=1", "net_tap0"}, 100),
            "--lcores=0@(0,1) --allow=0000:3b:00.0,x=1 --vdev=net_tap0 --in-memory");
  EXPECT_THAT(eal_arguments({}, 0, {"-b", "0000:3b:00.0"}),
              testing::HasSubstr("probes only the devices named"));
}

TEST(EalPlan, LeavesCoresAndMemoryToAUserWhoChoseThem) {
  EXPECT_EQ(eal_arguments({}, 0, {"-l", "0-3", "--socket-mem=512"}),
            "--no-pci -l 0-3 --socket-mem=512");
}

TEST(EalPlan, SaysHowToGetTheHugepagesThatANicNeeds) {
  EXPECT_THAT(eal_arguments({"3b:00.0"}, 98),
              testing::HasSubstr("98 MB are free; reserve more with `sysctl vm.nr_hugepages=50`"));
}

TEST(CorePlan, KeepsOtherThreadsOffTheWorkersCores) {
  const dataplane::CorePlan chosen = must(dataplane::plan_cores({.workers = 2}, {0, 1, 4, 5}));
  EXPECT_EQ(chosen.workers, (Cores{4, 5}));
  EXPECT_EQ(chosen.control, (Cores{0, 1}));
  EXPECT_EQ(must(dataplane::plan_cores({.cores = {9}}, {0})).workers, Cores{9});
  EXPECT_EQ(must(dataplane::plan_cores({}, {3})).control, Cores{3});
  EXPECT_THAT(message_of(dataplane::plan_cores({.workers = 3}, {0, 1}).status()),
              testing::HasSubstr("3 workers need as many cores"));
}

}  // namespace
}  // namespace sosgate::test
