#include <gmock/gmock.h>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

using testing::HasSubstr;
using testing::Not;

TEST(Policy, ForwardsWhenThereIsNone) {
  Gate gate(config_with(""));
  EXPECT_EQ(gate.decide(Request{}), Reason::kEmergencyForward);
  EXPECT_TRUE(gate.last.verdict.urgent);
}

TEST(Policy, TestsEachCondition) {
  struct Row {
    std::string conditions;
    Request matching;
    Request other;
  };
  const std::string wifi = "ieee-802.11n;i-wlan-node-id=020000000001";
  const std::vector<Row> rows{
      {R"(service="SOS.eCall")",
       {.uri = "urn:service:sos.ECALL.manual"},
       {.uri = "urn:service:sos.ecalls"}},
      {R"(service="sos.police")", {.uri = "tel:110"}, {.uri = "tel:110", .pani = lte("24201")}},
      {R"(access="IEEE-802.11")", {.pani = wifi}, {}},
      {R"(access="3GPP-E")",
       {},
       {.pani = wifi, .headers = cat("Cellular-Network-Info: ", lte("26201"), "\r\n")}},
      {R"(cell="2620100A1")", {}, {.pani = lte("26202")}},
      {R"(plmn="505")", {.pani = lte("50502")}, {.pani = ""}},
      {R"(plmn="505-01")", {.pani = lte("50501")}, {.pani = lte("505001")}},
      {R"(network="roaming")", {.pani = lte("26202")}, {.pani = wifi}},
      {R"(network="home")", {.pani = "x;cgi-3gpp=262"}, {.pani = "x;cgi-3gpp=242"}},
      {R"(method="message")", {.method = "MESSAGE"}, {}},
      {R"(dialled="urn")", {.uri = "urn:service:sos"}, {}},
      {R"(dialled="number")", {.uri = "sip:help@ims.example.net"}, {.uri = "urn:service:sos"}},
      {R"(registration="none" dialled="urn" plmn="262")", {.uri = "urn:service:sos"}, {}},
  };
  for (const auto& [conditions, matching, other] : rows) {
    Gate gate(config_with(cat("<policy><rule ", conditions, R"( then="redirect"/></policy>)")));
    EXPECT_EQ(gate.decide(matching), Reason::kRedirectPolicy) << conditions;
    EXPECT_EQ(gate.decide(other), Reason::kEmergencyForward) << conditions;
  }
}

TEST(Policy, LetsTheFirstRuleDecideAndInherit) {
  Gate gate(config_with(R"(<policy then="redirect" reason="inherited" action="when-urn">
    <rule service="sos.police" then="ordinary"/>
    <rule service="sos.marine" then="reject"/>
    <rule service="sos.fire" reason="own" action="never"/>
    <rule service="sos.fire" then="forward"/></policy>)"));
  EXPECT_EQ(gate.decide(Request{.uri = "tel:110"}), Reason::kEmergencyAsOrdinary);
  EXPECT_FALSE(gate.last.verdict.urgent);
  EXPECT_THAT(gate.response({.uri = "urn:service:sos.marine"}),
              AllOf(testing::StartsWith("SIP/2.0 403 Forbidden\r\n"), Not(HasSubstr("Contact"))));
  EXPECT_THAT(gate.response({.uri = "urn:service:sos.fire"}),
              AllOf(HasSubstr(">own<"), Not(HasSubstr("<action>"))));
  EXPECT_THAT(gate.response({.uri = "urn:service:sos"}),
              AllOf(HasSubstr(">inherited<"), HasSubstr("<action>")));
  EXPECT_THAT(gate.response({.uri = "tel:112"}),
              AllOf(HasSubstr(">inherited<"), Not(HasSubstr("<action>"))));
}

TEST(Policy, RedirectsAForwardThatTheNetworkCannotServe) {
  Gate gate(config_with(
      R"(<policy><unsupported feature="video"/><rule service="sos.police" then="ordinary"/></policy>)"));
  const std::string video = "Accept-Contact: *;video;explicit\r\n";
  EXPECT_EQ(gate.decide(Request{.headers = video}), Reason::kRedirectFeature);
  EXPECT_EQ(gate.decide(Request{.body = "v=0\r\nc=PSTN - -\r\n"}), Reason::kRedirectCsMedia);
  EXPECT_EQ(gate.decide(Request{.uri = "tel:110", .headers = video}), Reason::kEmergencyAsOrdinary);
  EXPECT_EQ(gate.decide(Request{.uri = "tel:5550100", .headers = video}), Reason::kOrdinary);
}

}  // namespace
}  // namespace sosgate::test
