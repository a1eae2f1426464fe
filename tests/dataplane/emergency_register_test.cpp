#include <gmock/gmock.h>

#include "tests/support/watched_rig.h"

namespace sosgate::test {
namespace {

using testing::HasSubstr;
using testing::Not;

constexpr std::string_view kRejectRegisters = R"(<policy><register then="reject"/></policy>)";

Request sos_register(const std::string& pani = lte("26201"), const std::string& call = "1") {
  return {.uri = "sip:ims.example.net",
          .method = "REGISTER",
          .pani = pani,
          .to = "<sip:alice@ims.example.net>",
          .contact = "<sip:alice@198.18.0.1:5060;sos>;expires=600",
          .call = call,
          .body = ""};
}

TEST(EmergencyRegister, IsRejectedByNetworkAndAccess) {
  Gate gate(config_with(R"(<policy reason="inherited" body="element" action="always">
    <register plmn="242" then="forward"/>
    <register network="roaming" then="reject" action="anonymous-emergencycall" reason="a &amp; b"/>
    <register access="IEEE-802.11" then="reject"/></policy>)"));
  EXPECT_EQ(gate.decide(sos_register()), Reason::kEmergencyRegister);
  EXPECT_EQ(gate.decide(sos_register(lte("24201"))), Reason::kEmergencyRegister);

  const std::string abroad = gate.response(sos_register(lte("50501")));
  EXPECT_THAT(abroad, testing::StartsWith("SIP/2.0 403 Forbidden\r\n"));
  EXPECT_TRUE(sofia_accepts(abroad));
  EXPECT_EQ(header_of(abroad, "Content-Type"), "application/3gpp-ims+xml");
  EXPECT_EQ(header_of(abroad, "P-Asserted-Identity"), "<sip:pcscf.example.net>");
  EXPECT_THAT(abroad, HasSubstr("<type>emergency</type>\r\n    <reason>a &amp; b</reason>\r\n"
                                "    <action>anonymous-emergencycall</action>"));
  EXPECT_THAT(
      gate.response(sos_register("IEEE-802.11n")),
      AllOf(HasSubstr(">inherited<"), Not(HasSubstr("<action>")), Not(HasSubstr("Contact"))));

  Request normal = sos_register(lte("50501"));
  normal.contact = "<sip:alice@198.18.0.1:5060>";
  EXPECT_EQ(gate.decide(normal), Reason::kNotInitial);
  EXPECT_EQ(gate.decide(Request{.pani = lte("50501")}), Reason::kEmergencyForward);
}

TEST(EmergencyRegister, MeetsNoRuleForCalls) {
  Gate gate(config_with(R"(<policy then="reject"><rule method="REGISTER" then="reject"/>
                           <rule network="home" then="redirect"/></policy>)"));
  EXPECT_EQ(gate.decide(sos_register()), Reason::kEmergencyRegister);
}

TEST(EmergencyRegister, PassesWithPriorityWhereItCannotBeAnswered) {
  WatchedRig rig(config_with(kRejectRegisters));
  Carrier tcp{.tcp = true};
  rig.cross(tcp.open());
  EXPECT_EQ(rig.cross(tcp.write(sos_register().text())), 1U);
  EXPECT_EQ(rig.take_verdicts().back().due, 403);
  EXPECT_EQ(rig.cross(Carrier{.esp = Esp{.encrypted = true}}.write("secret")), 1U);
}

TEST(EmergencyRegister, ThatIsUnderWayOrHeldOutlastsAReload) {
  constexpr std::string_view kLearn = R"(<registrations learn="true"/>)";
  Rig rig(config_with(kLearn));
  const std::string first = sos_register().text();
  ASSERT_EQ(rig.dial(sos_register()).core.size(), 1U);
  ASSERT_TRUE(rig.reload_live(config_with(cat(kLearn, kRejectRegisters))).ok());
  EXPECT_EQ(rig.dial(sos_register()).core.size(), 1U);
  EXPECT_EQ(rig.dial(sos_register(lte("26201"), "2")).core.size(), 0U);

  rig.send(frames_of(Path{}.reversed(), "SIP/2.0 200 OK" + first.substr(first.find('\r'))), kCore);
  EXPECT_EQ(rig.dial(sos_register(lte("26201"), "3")).core.size(), 1U);
  EXPECT_EQ(rig.count(Reason::kRejectSosRegister), 1U);
}

}  // namespace
}  // namespace sosgate::test
