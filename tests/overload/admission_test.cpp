#include <gmock/gmock.h>
#include <nlohmann/json.hpp>

#include "control/observe/overload_watch.h"
#include "control/status.h"
#include "tests/support/allocations.h"
#include "tests/support/watched_rig.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

constexpr std::string_view kTarget = R"(<overload target-delay-ms="100"/>)";

/// A P-CSCF that has answered one request of each kind, and then takes its time.
class Admitting : public testing::Test {
 protected:
  void start(std::string_view sections, std::string_view mode = "enforce") {
    rig.emplace(replaced(config_with(sections), "version=", cat("mode=\"", mode, "\" version=")));
    for (const Request& first : {registration(), call()}) {
      passes(first);
      respond(first, 200);
    }
  }

  Request call() {
    ++serial;
    return {.uri = "tel:5550100", .user = cat('u', serial), .call = cat(serial), .body = ""};
  }
  Request registration() {
    Request request = call();
    request.method = "REGISTER";
    request.to = cat("<sip:", request.user, "@ims.example.net>");
    request.contact = cat("<sip:", request.user, "@198.18.0.1:5060>");
    return request;
  }
  /// The next transaction with the same Call-ID.
  Request again(Request request) {
    request.via = cat("SIP/2.0/UDP 198.18.0.1:5060;branch=z9hG4bKa", ++serial);
    return request;
  }
  static std::string response_to(const Request& request, int status) {
    const std::string text = request.text();
    return cat("SIP/2.0 ", status, " X", text.substr(text.find('\r')));
  }

  bool passes(const Request& request, const Path& path = {}) {
    const Rig::Output output = rig->dial(request, path);
    refusal = output.access.empty() ? "" : datagram_of(output.access).payload;
    return output.core.size() == 1;
  }
  void respond(const Request& request, int status, const Path& path = {}) {
    rig->send(frames_of(path.reversed(), response_to(request, status)), kCore);
  }
  /// Returns how many passed.
  int fill(bool registrations = true, int count = 150) {
    int passed = 0;
    for (int n = 0; n < count; ++n)
      passed += passes(registrations ? registration() : call()) ? 1 : 0;
    return passed;
  }
  control::Json report() {
    control::Json totals;
    control::add_admission(totals, rig->plane->publisher().current());
    return totals["pcscfs"];
  }

  std::optional<WatchedRig> rig;
  int serial = 0;
  std::string refusal;
};

TEST_F(Admitting, IsOffWithoutItsAttribute) {
  start(R"(<overload ceiling="1000"/>)");
  EXPECT_EQ(fill(), 150);
  EXPECT_TRUE(report().is_null());
}

TEST_F(Admitting, BoundsWhatIsOutstandingForEachKindAndServer) {
  start(kTarget);
  EXPECT_EQ(fill(), 101);
  EXPECT_EQ(fill(false), 101);
  EXPECT_EQ(rig->count(Reason::kShed), 98U);
  EXPECT_TRUE(passes(registration(), Path::v6()));
  EXPECT_EQ(report()[0]["pcscf"], "198.51.100.1");
  EXPECT_EQ(report()[0]["kinds"]["register"]["requests"],
            (control::Json{{"admitted", 102}, {"shed", 49}, {"would_shed", 0}}));
  EXPECT_EQ(report()[1]["kinds"]["register"]["outstanding"], 1);
}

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

TEST_F(Admitting, MeasuresTheFirstResponseInEveryFraming) {
  for (Carrier carrier : {Carrier{}, Carrier{.tcp = true}, Carrier{.esp = Esp{}},
                          Carrier{.tcp = true, .esp = Esp{}}}) {
    rig.emplace(config_with(kTarget));
    Request request = call();
    request.headers = padding(2000);
    rig->cross(carrier.write(request.text()));
    rig->wait(40ms);
    rig->cross(carrier.write(response_to(request, 100), kCore), kCore);
    rig->wait(500ms);
    rig->cross(carrier.write(response_to(request, 200), kCore), kCore);
    rig->wait(600ms);
    const control::Json window = report()[0]["kinds"]["invite"];
    EXPECT_NEAR(window["delay_ms"].get<double>(), 40, 1.3) << carrier.carried();
    EXPECT_EQ(window["outstanding"], 0);
    EXPECT_EQ(window["unanswered"], 0);
  }
}

TEST_F(Admitting, PassesWhatItCannotAnswerAndSaysSo) {
  start(kTarget);
  fill();
  rig->take_verdicts();
  rig->cross(Carrier{.tcp = true}.write(registration().text()));
  const std::vector<WatchedRig::Seen> seen = rig->take_verdicts();
  ASSERT_EQ(seen.size(), 1U);
  EXPECT_EQ(seen[0].reason, Reason::kShed);
  EXPECT_EQ(seen[0].due, 503);
  EXPECT_EQ(report()[0]["kinds"]["register"]["requests"]["would_shed"], 1);
}

TEST_F(Admitting, OnlyCountsInMonitorMode) {
  start(R"(<overload target-delay-ms="100" drop-syns="true"/>)", "monitor");
  EXPECT_EQ(fill(), 150);
  rig->cross(Carrier{{.from = endpoint("198.18.0.2:1")}, true}.open());
  EXPECT_EQ(rig->count(Reason::kShed), 49U);
  EXPECT_EQ(rig->count(Reason::kSynDropped), 1U);
  EXPECT_EQ(rig->count(Event::kMonitored), 50U);
  EXPECT_EQ(report()[0]["kinds"]["register"]["requests"],
            (control::Json{{"admitted", 102}, {"shed", 0}, {"would_shed", 49}}));
  EXPECT_EQ(report()[0]["syns"], (control::Json{{"shed", 0}, {"would_shed", 1}}));
}

TEST_F(Admitting, DropsOnlyTheSynsOfStrangersAndOnlyIfAsked) {
  const auto connects = [&](const std::string& address, std::optional<Esp> esp = {},
                            uint16_t port = 5060) {
    Carrier carrier{{.from = endpoint(address + ":40000")}, true, esp};
    carrier.path.to.port = port;
    return rig->send(carrier.open()).core.size() == 1;
  };
  start(kTarget);
  fill();
  EXPECT_TRUE(connects("198.18.0.2"));

  start(
      R"(<overload target-delay-ms="100" drop-syns="true"/><emergency-pool prefix="10.1.0.0/16"/>)");
  EXPECT_TRUE(connects("198.18.0.2"));
  passes({}, {.from = endpoint("198.18.0.3:5060")});
  respond(registration(), 401, {.from = endpoint("198.18.0.4:5060")});
  fill();
  EXPECT_FALSE(connects("198.18.0.2"));
  EXPECT_FALSE(connects("198.18.0.2", Esp{}));
  EXPECT_EQ(rig->count(Reason::kSynDropped), 2U);
  EXPECT_TRUE(connects("198.18.0.2", {}, 22));
  // Registered, in an emergency call, challenged, and in the pool.
  for (const char* address : {"198.18.0.1", "198.18.0.3", "198.18.0.4", "10.1.0.1"})
    EXPECT_TRUE(connects(address)) << address;
  Carrier stranger{{.from = endpoint("198.18.0.5:1")}, true};
  rig->cross(stranger.open(kCore), kCore);
  rig->cross(stranger.segment(1000, "", kAccess, Carrier::kSyn | Carrier::kAck));
  rig->cross(stranger.write(registration().text()));
}

TEST_F(Admitting, HoldsEachCeilingToItsOwnKind) {
  start(R"(<overload ceiling="50" register-ceiling="100" retry-after="7"/>)");
  const Request phone = registration();
  respond(phone, 200);
  rig->wait(1s);
  EXPECT_EQ(fill(), 11);
  EXPECT_EQ(rig->count(Reason::kRegisterCeiling), 139U);
  EXPECT_TRUE(passes(again(phone)));
  EXPECT_EQ(fill(false), 6);
  EXPECT_EQ(rig->count(Reason::kOverload), 144U);
  EXPECT_EQ(header_of(refusal, "Retry-After"), "7");
}

TEST_F(Admitting, ComesAndGoesWithAReload) {
  start("");
  ASSERT_TRUE(rig->reload(config_with(kTarget)).ok());
  const Request first = registration();
  passes(first);
  respond(first, 401);
  EXPECT_EQ(fill(), 101);
  ASSERT_TRUE(rig->reload(config_with(cat(kTarget, kRedirectAll))).ok());
  EXPECT_EQ(fill(), 0);
  ASSERT_TRUE(rig->reload(config_with("")).ok());
  EXPECT_EQ(fill(), 150);
}

TEST_F(Admitting, ScalesItsRoomToANewTarget) {
  start(R"(<overload register-ceiling="100000"/>)");
  for (int n = 0; n < 1000; ++n, rig->now += 5ms) {
    const Request request = registration();
    passes(request);
    respond(request, 401);
  }
  ASSERT_TRUE(rig->reload(config_with(kTarget)).ok());
  rig->wait(50ms);
  EXPECT_EQ(fill(), 100);
}

TEST_F(Admitting, TakesNoServerForSilentThatAnswersOtherKinds) {
  start(kTarget);
  for (int n = 0; n < 600; ++n, rig->now += 100ms) {
    Request request = n % 20 == 0 ? call() : registration();
    if (n % 20 == 0) request.method = "OPTIONS";
    passes(request);
    if (request.method == "OPTIONS") {
      passes(request);
    } else {
      respond(request, 401);
    }
  }
  EXPECT_EQ(report()[0]["kinds"]["other"]["state"], "calm");
  EXPECT_EQ(report()[0]["kinds"]["other"]["unanswered"], 30);
}

TEST_F(Admitting, ForgetsASilenceOnceNothingIsAsked) {
  start(kTarget);
  for (int n = 0; n < 100; ++n, rig->wait(50ms)) {
    const Request request = registration();
    passes(request);
    passes(request);
  }
  EXPECT_EQ(report()[0]["kinds"]["register"]["state"], "silent");
  for (int n = 0; n < 41; ++n) rig->wait(1s);
  EXPECT_EQ(report()[0]["kinds"]["register"]["state"], "calm");
}

TEST_F(Admitting, KeepsRoomForARealServerWhenPhonesInventOthers) {
  rig.emplace(cat(R"(<sosgate version="1"><pcscf uri="sip:p"/>)", kTarget, "</sosgate>"));
  for (int n = 0; n < 300; ++n)
    passes(registration(), {.to = endpoint(cat("10.0.", n / 200, '.', n % 200 + 1, ":5060"))});
  EXPECT_EQ(report().size(), Admission::kMaxUnproven);
  respond(registration(), 401);
  const Request first = registration();
  passes(first);
  respond(first, 401);
  EXPECT_EQ(fill(), 101);
}

TEST_F(Admitting, TellsTheLogOfEachChangeOnce) {
  rig.emplace(config_with(kTarget));
  const Admission& admission = *rig->plane->publisher().current().admission;
  control::OverloadWatch watch;
  fill();
  for (int n = 0; n < 80; ++n) rig->wait(50ms);
  EXPECT_THAT(
      watch.look(admission),
      testing::ElementsAre(testing::HasSubstr("198.51.100.1, for REGISTERs, is not heard")));
  EXPECT_THAT(watch.look(admission), testing::IsEmpty());
  EXPECT_EQ(report()[0]["kinds"]["register"]["unanswered"], 150);
}

TEST_F(Admitting, AllocatesNothing) {
  start(R"(<overload target-delay-ms="100" register-ceiling="1000"/>)");
  Rig& plain = *rig;
  plain.worker.emplace(plain.wire->setup_for(0, plain.plane->shared()));
  for (int n = 0; n < 200; ++n) {
    const Request request = registration();
    plain.put(frames_of({}, request.text()));
    if (n % 8 == 0) plain.put(frames_of(Path{}.reversed(), response_to(request, 401)), kCore);
  }
  const size_t before = allocations();
  for (int n = 0; n < 30; ++n) plain.worker->poll(plain.now += 10ms);
  EXPECT_EQ(allocations(), before);
  EXPECT_GT(plain.count(Reason::kShed) + plain.count(Reason::kRegisterCeiling), 0U);
}

}  // namespace
}  // namespace sosgate::test
