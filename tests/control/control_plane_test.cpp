#include <gmock/gmock.h>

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

}  // namespace
}  // namespace sosgate::test
