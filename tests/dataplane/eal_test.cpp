#include "dataplane/eal.h"

#include <absl/strings/str_join.h>
#include <gmock/gmock.h>

#include "dataplane/tap.h"
#include "tests/support/fake_machine.h"

namespace sosgate::test {
namespace {

using testing::HasSubstr;

std::string eal_arguments(const FakeMachine& host, const std::vector<std::string>& devices,
                          std::vector<std::string> user = {}, Cores cores = {0, 1}) {
  const auto arguments =
      dataplane::EalPlan{devices, std::move(user), std::move(cores), 100,
                         dataplane::HugepagePlan::make(host.machine, devices, 100)}
          .arguments();
  return arguments.ok() ? absl::StrJoin(arguments->begin() + 3, arguments->end(), " ")
                        : message_of(arguments.status());
}

TEST(EalPlan, ProbesOnlyTheDevicesNamed) {
  const FakeMachine host;
  EXPECT_EQ(eal_arguments(host, {"net_tap0,iface=a"}),
            "--lcores=0@(0,1) --vdev=net_tap0,iface=a --no-pci --no-huge --no-shconf -m 100");
  host.reserve(0, 50, 50);
  EXPECT_EQ(eal_arguments(host, {"0000:3b:00.0,x=1", "net_tap0"}),
            "--lcores=0@(0) --allow=0000:3b:00.0,x=1 --vdev=net_tap0 --in-memory");
  EXPECT_THAT(eal_arguments(host, {}, {"-b", "0000:3b:00.0"}),
              HasSubstr("probes only the devices named"));
}

TEST(EalPlan, LeavesCoresAndMemoryToAUserWhoChoseThem) {
  EXPECT_EQ(eal_arguments({}, {}, {"-l", "0-3", "--socket-mem=512"}),
            "--no-pci -l 0-3 --socket-mem=512");
}

TEST(EalPlan, CountsOnlyTheHugepagesOnTheNicsNode) {
  const FakeMachine host;
  host.place("0000:3b:00.0", 1);
  host.reserve(0, 500, 500);
  host.reserve(1, 49, 60);
  const std::string error = eal_arguments(host, {"3b:00.0"});
  EXPECT_THAT(error,
              HasSubstr("100 MB of hugepages are needed on NUMA node 1, and 98 MB are free"));
  EXPECT_THAT(error, HasSubstr("node1/hugepages/hugepages-2048kB/nr_hugepages - - - - 61'"));
  host.reserve(1, 1, 1, 1 << 20);
  EXPECT_THAT(eal_arguments(host, {"3b:00.0"}), HasSubstr("--in-memory"));
}

TEST(EalPlan, DoesNotAddUpTheNodes) {
  const FakeMachine host;
  host.reserve(0, 30, 30);
  host.reserve(1, 30, 30);
  EXPECT_THAT(eal_arguments(host, {"net_tap0"}), HasSubstr("--no-huge"));
}

TEST(EalPlan, NeedsAFewHugepagesBesideTheOtherNic) {
  const FakeMachine host;
  host.place("0000:3b:00.0", 1);
  host.place("0000:5e:00.0", 0);
  host.reserve(1, 50, 50);
  EXPECT_THAT(eal_arguments(host, {"3b:00.0", "5e:00.0"}),
              HasSubstr("16 MB of hugepages are needed on NUMA node 0"));
}

TEST(EalPlan, StartsOnTheNodeThatHasTheHugepages) {
  const FakeMachine host;
  host.reserve(1, 50, 50);
  EXPECT_THAT(eal_arguments(host, {"net_tap0"}, {}, {0, 1}), HasSubstr("--lcores=0@(1) "));
  EXPECT_THAT(eal_arguments(host, {"net_tap0"}, {}, {0}), HasSubstr("--lcores=0@(1,3) "));
  using Options = std::vector<std::string>;
  for (const Options& user :
       {Options{"-l", "2,3"}, {"-l2-3"}, {"-c", "0xc"}, {"-l", "1-3", "--main-lcore=2"}})
    EXPECT_THAT(eal_arguments(host, {"net_tap0"}, user), HasSubstr("for EAL's main core 2, 16 MB"));
  EXPECT_THAT(eal_arguments(host, {"net_tap0"}, {"-l", "0-3", "--main-lcore", "1"}),
              HasSubstr("--in-memory"));
}

TEST(TapAddress, DiffersFromHostToHost) {
  const FakeMachine host;
  const dataplane::Device tap("net_tap0,iface=no-such-tap0");
  host.write("/etc/machine-id", "1111\n");
  const std::string first = dataplane::tap_address_argument(host.machine, tap);
  EXPECT_THAT(first, testing::MatchesRegex(",mac=02(:[0-9a-f]{2}){5}"));
  host.write("/etc/machine-id", "2222\n");
  EXPECT_NE(dataplane::tap_address_argument(host.machine, tap), first);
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
