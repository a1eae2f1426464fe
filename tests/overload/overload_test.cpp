#include <gmock/gmock.h>

#include "sosgate/priority/flood_guard.h"
#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

class CeilingTest : public testing::Test {
 protected:
  Reason call(int number) {
    return gate.decide(Request{.uri = "tel:5550100", .call = cat(number)});
  }
  void exhaust() {
    for (int n = 0; call(n) == Reason::kOrdinary;) ++n;
  }

  Gate gate{config_with(
      R"(<overload ceiling="100" retry-after="7"/><policy><rule service="sos.police" then="ordinary"/></policy>)")};
};

TEST_F(CeilingTest, AdmitsItsRateAndABurst) {
  int admitted = 0;
  for (int n = 0; n < 10000; ++n, gate.now += 1ms) admitted += call(n) == Reason::kOrdinary ? 1 : 0;
  EXPECT_NEAR(admitted, 10 * 100 + 11, 1);
}

TEST_F(CeilingTest, AnswersTheExcessWith503AndAbsorbsItsAck) {
  exhaust();
  const std::string response = gate.response({.uri = "tel:5550100", .call = "x"});
  EXPECT_THAT(response, testing::StartsWith("SIP/2.0 503 Service Unavailable\r\n"));
  EXPECT_EQ(header_of(response, "Retry-After"), "7");
  EXPECT_TRUE(sofia_accepts(response));
  EXPECT_EQ(gate.decide(Request{.uri = "tel:5550100",
                                .method = "ACK",
                                .to = "<a:b>;tag=" + to_tag_of(response),
                                .call = "x"}),
            Reason::kAckAbsorbed);
}

TEST_F(CeilingTest, TouchesNothingButOrdinaryInitialRequests) {
  exhaust();
  EXPECT_EQ(gate.decide(Request{.call = "x"}), Reason::kEmergencyForward);
  EXPECT_EQ(gate.decide(Request{.uri = "tel:110", .call = "x"}), Reason::kEmergencyAsOrdinary);
  EXPECT_EQ(gate.decide(Request{.uri = "tel:5550100", .to = "<a:b>;tag=x", .call = "x"}),
            Reason::kNotInitial);
  EXPECT_EQ(gate.decide(Request{.uri = "sip:example.net", .method = "REGISTER", .call = "x"}),
            Reason::kNotInitial);
  EXPECT_EQ(gate.decide("SIP/2.0 200 OK\r\n\r\n"), Reason::kResponse);
}

TEST_F(CeilingTest, LetsAnAdmittedRequestBeRetransmittedButNotWithoutEnd) {
  exhaust();
  for (int n = 0; n < 10; ++n) EXPECT_EQ(call(0), Reason::kOrdinary);
  EXPECT_EQ(call(0), Reason::kOverload);
}

TEST_F(CeilingTest, LetsANamedResourcePriorityPassWithinTheFloodLimits) {
  ASSERT_TRUE(gate.reload(config_with(R"(<overload ceiling="1" source-rate="30"
                                                   resource-priority="ETS, wps.1"/>)"))
                  .ok());
  exhaust();
  int calls = 0;
  const auto with = [&](std::string_view value, const std::string& user = "alice") {
    return gate.decide(Request{.uri = "tel:5550100",
                               .user = user,
                               .call = cat('p', ++calls),
                               .headers = cat("resource-priority: ", value, "\r\n")});
  };
  for (const char* other : {"wps.0", "wps.10", "etsi.0", "q735.ets", ""})
    EXPECT_EQ(with(other), Reason::kOverload) << other;
  for (const char* named :
       {"ets.0", "WPS.1", "dsn.flash , ets.4", "a.1\r\nResource-Priority: ets.2"})
    EXPECT_EQ(with(named), Reason::kResourcePriority) << named;
  EXPECT_FALSE(gate.last.verdict.urgent);

  int of_one = 0;
  int of_many = 0;
  for (int n = 0; n < 100; ++n) of_one += with("ets.0") == Reason::kResourcePriority ? 1 : 0;
  EXPECT_EQ(of_one, 10 - 4);
  for (int n = 0; n < 100; ++n)
    of_many += with("ets.0", cat('u', n)) == Reason::kResourcePriority ? 1 : 0;
  EXPECT_EQ(of_many, 30 - 10);
}

class FloodGuardTest : public testing::Test {
 protected:
  bool admit(const Request& request, std::string_view source = "198.18.0.1:5060") {
    const std::string text = request.text();
    sip::Headers headers;
    headers.parse(text);
    return guard.admit(Rate(10, 10), Rate(100, 100), headers, endpoint(source), now);
  }

  FloodGuard guard;
  Time now = 1000s;
};

TEST_F(FloodGuardTest, DemotesAFloodingPhoneButNotItsNeighboursBehindAnSbc) {
  int admitted = 0;
  for (int n = 0; n < 1000; ++n)
    admitted += admit({.contact = "<sip:flood@sbc>", .call = cat(n)}) ? 1 : 0;
  EXPECT_EQ(admitted, 10);
  EXPECT_TRUE(admit({.contact = "<sip:other@sbc>"}));
  EXPECT_TRUE(admit({.contact = "<sip:flood@sbc>", .headers = "Via: SIP/2.0/UDP 10.0.0.2\r\n"}));
  now += 1s;
  EXPECT_TRUE(admit({.contact = "<sip:flood@sbc>"}));
}

TEST_F(FloodGuardTest, DemotesASourceThatPosesAsManyPhones) {
  int admitted = 0;
  for (int n = 0; n < 1000; ++n)
    admitted += admit({.sent_by = cat('h', n)}, cat("198.18.0.1:", n + 1)) ? 1 : 0;
  EXPECT_EQ(admitted, 100);
  EXPECT_TRUE(admit({}, "198.18.0.2:5060"));
}

}  // namespace
}  // namespace sosgate::test
