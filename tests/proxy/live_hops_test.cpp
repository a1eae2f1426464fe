// Timers and probes decide when another hop is tried as well. They end no attempt that is alive.
#include "tests/support/transport_test.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

class LiveHop : public TransportTest {
 protected:
  void expect_380_after(Time wait, Time began) {
    lab.phone.expect(380, 10min);
    EXPECT_GE(lab.now() - began, wait);
    EXPECT_LT(lab.now() - began, wait + 100ms);
  }
  /// A call that `hop` takes with a 100 Trying.
  Received dial_and_try(ScriptedPeer& hop, const char* uri) {
    lab.dial("INVITE", uri);
    Received invite = hop.expect("INVITE");
    hop.answer(invite, 100);
    return invite;
  }
};

SOSGATE_OVER_UDP_AND_TCP(LiveHop);

TEST_P(LiveHop, HasUntilTimerCToRingForAUrn) {
  lab.start_chain("", {&lab.first});
  const Received invite = dial_and_try(lab.first, kSos);
  lab.first.expect_nothing(180s);
  lab.first.answer(invite, 200);
  lab.phone.expect(200);

  const Time began = lab.now();
  dial_and_try(lab.first, kSos);
  expect_380_after(181s, began);
  lab.first.expect("CANCEL");
}

TEST_P(LiveHop, HasTwentySecondsToRingForANumber) {
  lab.start_chain("", {&lab.first});
  const Received invite = dial_and_try(lab.first, "tel:112");
  lab.first.expect_nothing(19s);
  lab.first.answer(invite, 182);
  lab.phone.expect(182);
  lab.first.expect_nothing(60s);
  lab.first.answer(invite, 200);
  lab.phone.expect(200);

  const Time began = lab.now();
  dial_and_try(lab.first, "tel:112");
  expect_380_after(20s, began);
  lab.first.expect("CANCEL");
}

TEST_P(LiveHop, HasTwentySecondsAnewOnceARingingOneFails) {
  lab.start_proxy();
  const Received invite = dial_and_try(lab.first, "tel:112");
  lab.first.answer(invite, 180);
  lab.phone.expect(180);
  lab.second.expect_nothing(30s);
  const Time began = lab.now();
  lab.first.answer(invite, 480);
  lab.second.answer(lab.second.expect("INVITE"), 100);
  expect_380_after(20s, began);
}

TEST_P(LiveHop, OutlastsTheRefusalAndTheRingingOfTheNext) {
  ScriptedPeer& third = add_third();
  lab.start_chain("", {&lab.first, &lab.second, &third});
  const Received invite = dial_and_try(lab.first, kSos);
  lab.second.expect_nothing(3900ms);
  lab.second.answer(lab.second.expect("INVITE"), 486);
  third.answer(third.expect("INVITE"), 180);
  lab.phone.expect(180);
  lab.first.expect_nothing(30s);
  lab.first.answer(invite, 200);
  EXPECT_EQ(lab.phone.expect(200).field("Contact"), lab.first.contact());
  EXPECT_THAT(std::string(third.expect("CANCEL").field("Reason")), HasSubstr("cause=200"));
}

TEST_P(LiveHop, KeepsAQueuedCallThoughItStopsAnsweringProbes) {
  lab.start_chain("", {&lab.first, &lab.second});
  lab.run(2s);
  const Received invite = dial_and_try(lab.first, "tel:112");
  lab.first.answer(invite, 182);
  lab.phone.expect(182);
  lab.first.answer_to_probes.reset();
  lab.second.answer(lab.second.expect("INVITE"), 503);
  lab.first.expect_nothing(90s);
  lab.first.answer(invite, 200);  // on the connection that it came by
  lab.phone.expect(200);
}

TEST_P(LiveHop, IsUpAndGetsItsCallsThoughItAnswersEverythingLate) {
  lab.start_chain("", {&lab.first});
  lab.run(2s);
  for (const Time lag : {2s, 6s}) {
    lab.first.probe_lag = lag;
    lab.run(15s);
    for (int n = 0; n < 5; ++n) {
      EXPECT_EQ(lab.ecscf->status()["psaps"][0]["alive"], true);
      lab.dial();
      const Received invite = lab.first.expect("INVITE");
      lab.phone.expect_nothing(lag);
      lab.first.answer(invite, 200);
      lab.phone.expect(200);
    }
  }
}

TEST_P(LiveHop, IsNoLongerAllowedItsLagOnceItIsDown) {
  lab.start_chain("", {&lab.first});
  lab.first.probe_lag = 6s;
  lab.run(30s);
  lab.first.answer_to_probes.reset();
  lab.run(30s);
  const Time began = lab.now();
  lab.dial();
  expect_380_after(4s, began);
}

TEST_P(LiveHop, MayBeARouteThatIsSilentBeyondFailoverMs) {
  lab.start_proxy("", {lab.first.uri()});
  lab.dial();
  const Received invite = lab.first.expect("INVITE");
  lab.phone.expect_nothing(3900ms);
  lab.first.answer(invite, 200);
  lab.phone.expect(200);
}

TEST_P(LiveHop, IsARouteThatHasLongerToItselfIfItAnswersProbes) {
  lab.start_proxy("");
  lab.run(2s);
  dial_and_try(lab.first, kSos);
  lab.second.expect_nothing(9900ms);
  lab.second.expect("INVITE", 200ms);
}

TEST_P(LiveHop, MayTakeLongOverAMessage) {
  lab.start_chain("", {&lab.first});
  lab.dial("MESSAGE", kSos);
  const Received message = lab.first.expect("MESSAGE");
  lab.phone.expect_nothing(7600ms);
  lab.first.answer(message, 100);
  lab.phone.expect_nothing(20s);
  lab.first.answer(message, 200);
  lab.phone.expect(200);
}

TEST_P(LiveHop, IsGivenUpAfterTheEcscfsSetupMsIfThatIsWritten) {
  lab.start_chain(R"(setup-ms="30000")", {&lab.first, &lab.second});
  for (const char* uri : {kSos, "tel:112"}) {
    const Time began = lab.now();
    dial_and_try(lab.first, uri);
    lab.second.expect_nothing(28s);
    lab.second.answer(lab.second.expect("INVITE"), 100);
    expect_380_after(30s, began);
    for (ScriptedPeer* psap : {&lab.first, &lab.second}) psap->expect("CANCEL");
    lab.run(40s);
    lab.phone.inbox.clear();  // the 380 again, which it has not acknowledged
  }
}

TEST_P(LiveHop, HasTheSetupMsOfTheEcscfInItsFileBeforeASecondRouteIsTried) {
  lab.start_proxy("", {"sip:192.0.2.2", lab.second.uri()},
                  cat(R"(<ecscf listen="192.0.2.2:5060" setup-ms="12000"><psap uri=")",
                      lab.first.uri(), R"("/></ecscf>)"));
  dial_and_try(lab.first, kSos);
  lab.second.expect_nothing(11900ms);
  lab.second.expect("INVITE");
}

TEST_P(LiveHop, IsGivenUpAfterTheProxysSetupMsForEachRouteIfThatIsWritten) {
  lab.start_proxy(R"(setup-ms="15000")");
  const Time began = lab.now();
  dial_and_try(lab.first, "tel:112");
  lab.second.expect_nothing(14s);
  lab.second.answer(lab.second.expect("INVITE"), 100);
  expect_380_after(30s, began);
}

}  // namespace
}  // namespace sosgate::test
