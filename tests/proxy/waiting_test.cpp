// What may happen to a request while one of its steps waits.
#include <gmock/gmock.h>

#include "tests/support/scripted_lab.h"

namespace sosgate::test {
namespace {

constexpr std::string_view kWithLrf = R"(lrf="sip:192.0.2.4" lrf-timeout-ms="2000")";

TEST(WaitingRequest, AbsorbsItsRetransmissions) {
  EcscfLab lab(kWithLrf);
  const Received query = lab.lrf.expect("INVITE");
  lab.caller.request_like(lab.invite, lab.place, "INVITE");
  lab.lrf.expect_nothing();
  lab.lrf.answer(query, 404);
  lab.psap.answer(lab.psap.expect("INVITE"), 180);
  lab.caller.expect(180);
  lab.psap.expect_nothing();
}

TEST(WaitingRequest, ReachesNoPsapOnceItIsCancelled) {
  EcscfLab lab(kWithLrf);
  const Received query = lab.lrf.expect("INVITE");
  lab.lrf.answer(query, 100);
  lab.caller.request_like(lab.invite, lab.place, "CANCEL");
  lab.caller.expect(200);
  lab.caller.expect(487);
  lab.lrf.expect("CANCEL");
  lab.lrf.answer(query, 302, {{"Contact", '<' + lab.psap.uri() + '>'}});
  lab.psap.expect_nothing(std::chrono::seconds(5));
  EXPECT_EQ(lab.ecscf->status()["transactions"], 0);
}

TEST(WaitingRequest, OutlastsAReloadThatRemovesItsLrfAndItsPsap) {
  EcscfLab lab(kWithLrf);
  ScriptedPeer& successor = lab.add_peer("192.0.2.12:5060");
  const Received query = lab.lrf.expect("INVITE");
  ASSERT_TRUE(lab.reload(EcscfLab::config("", successor)).ok());
  lab.psap.expect_nothing();
  lab.lrf.answer(query, 404);
  lab.psap.answer(lab.psap.expect("INVITE"), 200);
  lab.caller.expect(200);
}

TEST(WaitingRequest, HasACallEndedThatTheLrfAnswers) {
  EcscfLab lab(kWithLrf);
  lab.lrf.answer(lab.lrf.expect("INVITE"), 200);
  lab.lrf.expect("ACK");
  lab.lrf.expect("BYE");
  lab.psap.answer(lab.psap.expect("INVITE"), 200);
  EXPECT_EQ(lab.caller.expect(200).field("Contact"), lab.psap.contact());
}

TEST(WaitingRequest, TakesTheLrfsSilenceAndItsAnswerForSignsOfAPsapAtItsAddress) {
  EcscfLab lab(R"(lrf="sip:192.0.2.11" lrf-timeout-ms="200" probe-ms="60000")");
  lab.psap.answer_to_probes.reset();
  const auto is_alive = [&]() -> bool { return lab.ecscf->status()["psaps"][0]["alive"]; };
  const Received query = lab.psap.expect("INVITE");
  EXPECT_TRUE(is_alive());
  lab.psap.expect("INVITE");
  EXPECT_FALSE(is_alive());
  lab.psap.answer(query, 404);
  lab.run(std::chrono::milliseconds(20));
  EXPECT_TRUE(is_alive());
}

}  // namespace
}  // namespace sosgate::test
