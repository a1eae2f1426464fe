#include "control/observe/overload_watch.h"
#include "tests/support/admitting.h"
#include "tests/support/allocations.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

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
