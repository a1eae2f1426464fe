#include <gmock/gmock.h>

#include <thread>

#include "control/memory_guard.h"
#include "tests/support/allocations.h"
#include "tests/support/rig.h"

namespace sosgate::test {
namespace {

TEST(Reload, OfABadFileLeavesTheOldListsInForce) {
  Gate gate;
  EXPECT_THAT(message_of(gate.reload(config_with("<oops/>"))),
              testing::HasSubstr("gate.xml:2: unknown element <oops>"));
  EXPECT_EQ(gate.decide(Request{}), Reason::kRedirectPolicy);
  EXPECT_EQ(gate.plane->publisher().generation(), 1U);
  EXPECT_THAT(gate.plane->reloads().last_error, testing::HasSubstr("<oops>"));

  ASSERT_TRUE(gate.reload(config_with("")).ok());
  EXPECT_EQ(gate.decide(Request{}), Reason::kEmergencyForward);
  EXPECT_EQ(gate.plane->publisher().generation(), 2U);
  EXPECT_EQ(gate.plane->reloads().last_error, "");
}

TEST(Reload, RefusesByNameWhatNeedsARestart) {
  Gate gate;
  const absl::Status status =
      gate.reload(config_with(R"(<ports access="net_tap0" core="net_tap1" mtu="9000" hash="ports"/>
    <workers cores="0,1" idle="poll"/><reassembly datagrams="99" timeout-ms="99"/><registrations learn="true" capacity="9"/>)"));
  EXPECT_EQ(
      message_of(status),
      "a change to <ports access>, <ports core>, <ports mtu>, <ports hash>, <workers count>, "
      "<workers cores>, "
      "<workers idle>, <reassembly datagrams>, <reassembly timeout-ms>, <registrations learn>, "
      "<registrations capacity> needs a restart; undo it to reload the rest");
  EXPECT_EQ(gate.decide(Request{}), Reason::kRedirectPolicy);
}

TEST(Reload, KeepsOldSnapshotsForAStalledWorkerButNotWithoutEnd) {
  Rig rig;  // its worker is stalled until the test polls it
  rig.folder.write("gate.xml", config_with(""));
  EXPECT_THAT(must(rig.plane->reload()),
              testing::ElementsAre(testing::HasSubstr("a worker has stalled")));
  control::Publisher& publisher = rig.plane->publisher();
  const auto publish = [&] {
    return publisher.publish(
        must(Snapshot::build(must(control::parse_config(config_with(""), "f")).gate, 1)));
  };
  while (publisher.reclaim() < control::Publisher::kMaxRetired) ASSERT_TRUE(publish().ok());
  EXPECT_THAT(message_of(rig.plane->reload().status()), testing::HasSubstr("a worker has stalled"));
  EXPECT_EQ(rig.plane->reloads().failed, 1U);

  EXPECT_EQ(rig.dial(Request{}).core.size(), 1U);
  EXPECT_EQ(publisher.reclaim(), 0U);
  EXPECT_TRUE(publish().ok());
}

TEST(Reload, RefusesAListThatHasLostAllItsEntries) {
  const TemporaryFolder folder;
  const std::string header = "mcc,mnc,number,service\n";
  const std::string config =
      config_with(kRedirectAll,
                  cat(R"(<lists><include file=")", folder.write("l.csv", header), "\"/></lists>"));
  Gate gate(config);
  EXPECT_TRUE(gate.reload(config).ok());
  folder.write("l.csv", header + "*,,112,fire");
  ASSERT_TRUE(gate.reload(config).ok());
  folder.write("l.csv", header);
  EXPECT_THAT(message_of(gate.reload(config)),
              testing::HasSubstr("l.csv:1: this list has lost all its entries"));
  EXPECT_EQ(gate.service({.uri = "tel:112"}), "sos.fire");
  EXPECT_TRUE(gate.reload(config_with(kRedirectAll, "")).ok());
}

TEST(Reload, SurvivesTheFailureOfAnyAllocation) {
  if (!fail_allocation(0)) GTEST_SKIP() << "the sanitizer has its own malloc";
  const TemporaryFolder folder;
  folder.write("a.csv", "mcc,mnc,number,service\n242,01,113,sos.ambulance\n440,,184,prefix\n");
  folder.write("b.txt", R"(countries { iso_code: "JP"
      eccs { phone_number: "110" types: POLICE routing: NORMAL normal_routing_mncs: "10" } })");
  folder.write("areas", R"({"features": [{"properties": {"name": "n"}, "geometry":
      {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}}]})");
  std::string numbers;
  for (int n = 0; n < 20; ++n) numbers += cat(R"(<number digits=")", 700 + n, R"("/>)");
  folder.write("c.xml", cat(R"(<lists><partner mcc="262">)", numbers, "</partner></lists>"));
  folder.write("gate.xml", R"(<sosgate version="1"><pcscf uri="sip:pcscf.example.net"/>
      <lists><home mcc="262"/><include file="a.csv"/><include file="b.txt"/><include file="c.xml"/>
      </lists><policy><rule service="sos.fire" then="redirect"/></policy>
      <ecscf listen="127.0.0.1:5081" areas="areas"><psap uri="sip:127.0.0.1"/>
        <psap uri="sip:127.0.0.2" area="n"/></ecscf></sosgate>)");
  const std::string path = folder.path("gate.xml");
  const auto load = [&]() -> absl::Status {
    SOSGATE_ASSIGN(control::Config config, control::load_config(path));
    return Snapshot::build(std::move(config.gate), 1).status();
  };
  ASSERT_EQ(message_of(load()), "");
  const size_t before = allocations();
  ASSERT_TRUE(load().ok());
  const size_t count = allocations() - before;

  // Most are Hyperscan's, of which a sample must do.
  size_t refused = 0;
  for (size_t n = 1; n <= count; n += n < 1500 || count - n < 300 ? 1 : 97) {
    const auto failing = [&] { return fail_allocation(allocations() + n), load(); };
    refused += control::within_memory(path, failing).ok() ? 0U : 1U;
    fail_allocation(0);
  }
  EXPECT_GT(refused, 1500U);
  EXPECT_TRUE(load().ok());
}

using control::MemoryGuard;

TEST(MemoryGuard, StopsItsThreadShortOfACgroupsLimit) {
  struct Version {
    const char *own, *folder, *limit, *usage, *cached;
  };
  for (const Version& version :
       {Version{"0::/a/b", "a/", "memory.max", "memory.current", "inactive_file"},
        Version{"5:cpu:/\n4:memory:/a/b\n0::/", "memory/", "memory.limit_in_bytes",
                "memory.usage_in_bytes", "total_active_file"}}) {
    const TemporaryFolder root;
    const std::string folder = cat("sys/fs/cgroup/", version.folder);
    std::filesystem::create_directories(root.path("proc/self"));
    std::filesystem::create_directories(root.path(folder));
    root.write("proc/self/cgroup", version.own);
    root.write(folder + version.limit, cat(500 << 20));
    root.write(folder + version.usage, cat(400 << 20));
    root.write(folder + "memory.stat", cat("anon 1\n", version.cached, ' ', 100 << 20));

    const MemoryGuard guard(root.path(""));
    EXPECT_NO_THROW(MemoryGuard::before_allocating(160 << 20));
    root.write(folder + version.usage, cat(560 << 20));
    EXPECT_THROW(MemoryGuard::before_allocating(16 << 20), std::bad_alloc);
    EXPECT_THROW(MemoryGuard::before_allocating(1), std::bad_alloc);
  }
}

TEST(MemoryGuard, StopsItsThreadWhenAnotherRunsOut) {
  const TemporaryFolder root;
  {
    const MemoryGuard guard(root.path(""));
    EXPECT_NO_THROW(MemoryGuard::before_allocating(size_t{1} << 40));
    std::thread([] {
      EXPECT_TRUE(MemoryGuard::after_failure());
      EXPECT_NO_THROW(MemoryGuard::before_allocating(1));
    }).join();
    EXPECT_THROW(MemoryGuard::before_allocating(1), std::bad_alloc);
  }
  const MemoryGuard next(root.path(""));
  EXPECT_NO_THROW(MemoryGuard::before_allocating(1));
}

}  // namespace
}  // namespace sosgate::test
