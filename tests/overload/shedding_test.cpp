// Which requests admission sheds, and what their senders are told.
#include "tests/support/admitting.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

TEST_F(Admitting, ShedsNoNamedResourcePriorityUnlessItsPhoneFloods) {
  start(R"(<overload target-delay-ms="100" resource-priority="ets wps"/>)");
  rig->wait(60ms);
  for (const bool registers : {true, false}) {
    fill(registers);
    Request request = registers ? registration() : call();
    request.headers = "Resource-Priority: dsn.flash\r\n";
    EXPECT_FALSE(passes(request));
    request.headers = "Resource-Priority: wps.2\r\n";
    EXPECT_EQ(rig->cross(frames_of({}, again(request).text())), 0U) << "it has no priority";
  }
  EXPECT_EQ(rig->count(Reason::kResourcePriority), 2U);

  Request forged = call();
  forged.headers = "Resource-Priority: ets.0\r\n";
  int passed = 0;
  for (int n = 0; n < 1000; ++n) {
    forged.call = cat('f', n);
    passed += passes(forged) ? 1 : 0;
  }
  EXPECT_LT(passed, 120);
}

TEST_F(Admitting, ShedsNoPingUnlessItsSourceFloods) {
  for (const std::string_view overload :
       {kTarget, std::string_view(R"(<overload ceiling="1"/>)")}) {
    start(overload);
    rig->wait(60ms);
    const auto options = [&](const std::string& uri, const std::string& headers = "") {
      Request request = call();
      request.method = "OPTIONS";
      request.uri = uri;
      request.headers = headers;
      return passes(request);
    };
    for (int n = 0; n < 150; ++n) options("sip:bob@ims.example.net");
    EXPECT_FALSE(options("tel:5550100"));
    EXPECT_FALSE(options("sip:ims.example.net", "Via: SIP/2.0/UDP 10.0.0.1;branch=z9hG4bKp\r\n"));
    EXPECT_TRUE(options("sip:icscf.ims.example.net:5060;transport=udp"));
    EXPECT_TRUE(options("sip:ping@198.51.100.1"));
    EXPECT_TRUE(options("sip:bob@ims.example.net", "Max-Forwards: 0\r\n"));
    for (int n = 0; n < 1000; ++n) options("sip:198.51.100.1");
    EXPECT_EQ(rig->count(Reason::kPing), 100U);
  }
}

TEST_F(Admitting, TellsASharedSourceNothingThatMeansDown) {
  for (const std::string_view overload :
       {kTarget, std::string_view(R"(<overload ceiling="1"/>)")}) {
    start(cat(overload, R"(<trunk prefix="198.18.7.0/24"/>)"));
    fill(false);
    EXPECT_THAT(refusal, testing::StartsWith("SIP/2.0 503 "));
    Request relayed = call();
    relayed.headers = "Via: SIP/2.0/UDP 10.0.0.1;branch=z9hG4bKp\r\n";
    for (const auto& [request, path] :
         {std::pair(relayed, Path{}), {call(), {endpoint("198.18.7.1:5060")}}}) {
      EXPECT_FALSE(passes(request, path));
      EXPECT_THAT(refusal, testing::StartsWith("SIP/2.0 500 "));
      EXPECT_NE(header_of(refusal, "Retry-After"), "");
    }
  }
}

TEST_F(Admitting, ShedsOnlyTheRefreshesOfSubscriptionsThatAreNamed) {
  const auto in_dialog = [&](const char* method, const char* headers) {
    Request request = call();
    request.method = method;
    request.to = "<sip:bob@ims.example.net>;tag=theirs";
    request.headers = headers;
    return passes(request);
  };
  start(kTarget);
  rig->wait(60ms);
  for (int n = 0; n < 300; ++n) ASSERT_TRUE(in_dialog("SUBSCRIBE", "Event: reg\r\n"));

  start(R"(<overload target-delay-ms="100" shed-subscriptions="reg presence"/>)");
  rig->wait(60ms);
  for (int n = 0; n < 300; ++n) in_dialog("SUBSCRIBE", "Event: reg\r\n");
  EXPECT_FALSE(in_dialog("SUBSCRIBE", "o: presence ;id=1\r\nExpires: 600\r\n"));
  EXPECT_EQ(header_of(refusal, "To"), "<sip:bob@ims.example.net>;tag=theirs");
  EXPECT_TRUE(sofia_accepts(refusal));
  EXPECT_TRUE(in_dialog("SUBSCRIBE", "Event: reg\r\nExpires: 0\r\n"));
  EXPECT_TRUE(in_dialog("SUBSCRIBE", "Event: refer\r\n"));
  for (const char* method : {"INVITE", "UPDATE", "PRACK", "NOTIFY", "BYE"})
    EXPECT_TRUE(in_dialog(method, "Event: reg\r\n")) << method;
}

TEST_F(Admitting, SpreadsRetryAfterAndAbsorbsTheAck) {
  start(R"(<overload target-delay-ms="100" retry-after="4"/>)");
  fill(false);
  std::map<std::string, int> waits;
  for (int n = 0; n < 800; ++n) {
    ASSERT_FALSE(passes(call()));
    ++waits[header_of(refusal, "Retry-After")];
  }
  EXPECT_EQ(waits.size(), 8U);
  for (int wait = 1; wait <= 8; ++wait) EXPECT_NEAR(waits[cat(wait)], 100, 40);
  EXPECT_THAT(refusal, testing::StartsWith("SIP/2.0 503 "));
  EXPECT_TRUE(sofia_accepts(refusal));
  EXPECT_FALSE(passes({.uri = "tel:5550100",
                       .method = "ACK",
                       .to = header_of(refusal, "To"),
                       .call = cat(serial)}));
  EXPECT_EQ(rig->count(Reason::kAckAbsorbed), 1U);
}

TEST_F(Admitting, NeverShedsEmergenciesDialogsOrResponses) {
  start(cat(kTarget, R"(<emergency-pool prefix="10.1.0.0/16"/>)",
            R"(<policy><rule service="sos.police" then="ordinary"/></policy>)"));
  fill();
  fill(false);
  EXPECT_TRUE(passes({.call = "sos"}));
  for (int n = 0; n < 400; ++n) {
    Request emergency = call();
    emergency.uri = n % 2 == 0 ? "tel:112" : "tel:110";
    ASSERT_TRUE(passes(emergency));
    Request emergency_registration = registration();
    emergency_registration.contact = "<sip:a@198.18.0.1;sos>";
    ASSERT_TRUE(passes(emergency_registration));
  }
  EXPECT_TRUE(passes(
      {.uri = "sip:lrf@b", .method = "PUBLISH", .via = "SIP/2.0/UDP a;branch=x", .call = "sos"}));
  EXPECT_TRUE(passes({.uri = "tel:5550100", .to = "<a:b>;tag=x", .call = "x"}));
  for (const char* method : {"CANCEL", "ACK", "BYE"})
    EXPECT_TRUE(passes({.uri = "tel:5550100", .method = method, .call = "x"}));
  EXPECT_EQ(rig->send(frames_of({}, response_to(call(), 200))).core.size(), 1U);
  EXPECT_TRUE(passes(registration(), {.from = endpoint("10.1.2.3:5060")}));
  EXPECT_FALSE(passes(call()));
}

TEST_F(Admitting, SparesAnEmergencyCallsIdInTheSameBurstAndFromTheCeiling) {
  const Request more{.uri = "sip:lrf@b", .via = "SIP/2.0/UDP a;branch=x", .call = "sos"};
  start(kTarget);
  fill(false);
  rig->put(frames_of({}, Request{.call = "sos"}.text()));
  EXPECT_EQ(rig->dial(more).core.size(), 2U);

  start(R"(<overload ceiling="10"/>)");
  EXPECT_LT(fill(false), 3);
  EXPECT_TRUE(passes({.call = "sos"}));
  EXPECT_TRUE(passes(more));
}

TEST_F(Admitting, LetsAnAdmittedRequestBeRetransmittedButNotWithoutEnd) {
  start(kTarget);
  const Request admitted = call();
  passes(admitted);
  fill(false);
  for (int n = 0; n < 10; ++n) EXPECT_TRUE(passes(admitted));
  EXPECT_FALSE(passes(admitted));
}

TEST_F(Admitting, GivesEachChallengeOneAnswer) {
  start(kTarget);
  for (const int status : {401, 407, 423, 494, 403}) {
    const Request first = registration();
    respond(first, status);
    fill();
    EXPECT_FALSE(passes(again(first), {.from = endpoint("198.18.0.2:5060")}));
    EXPECT_EQ(passes(again(first)), status != 403);
    EXPECT_FALSE(passes(again(first)));
  }
  Request pretender = registration();
  pretender.headers = "Authorization: Digest nonce=\"a\", response=\"b\"\r\n";
  EXPECT_FALSE(passes(pretender));
}

TEST_F(Admitting, PrefersRefreshesByTheirCallIdOrTheRegistrarsTable) {
  for (const bool learns : {false, true}) {
    start(cat(kTarget, learns ? R"(<registrations learn="true" capacity="100"/>)" : ""));
    Request phone = registration();
    passes(phone);
    respond(phone, 200);
    fill();
    EXPECT_TRUE(passes(again(phone)));
    phone.call = "another";
    EXPECT_EQ(passes(phone), learns);
  }
}

}  // namespace
}  // namespace sosgate::test
