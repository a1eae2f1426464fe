// Which refusals of a PSAP reach the caller.
#include "tests/support/transport_test.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

class PsapRefusal : public TransportTest {
 protected:
  void SetUp() override { lab.start_chain("", {&lab.first, &lab.second}); }

  static void refuse(ScriptedPeer& psap, uint32_t status, const Headers& headers = {},
                     const std::string& body = "") {
    psap.answer(psap.expect("INVITE"), status, headers, body);
    psap.expect("ACK");
  }
  Received expect_final(const sipstack::Message& invite, uint32_t status) {
    Received response = lab.phone.expect(status);
    lab.phone.request_like(invite, endpoint(ProxyLab::kProxy), "ACK");
    lab.run(50ms);
    lab.phone.inbox.clear();
    return response;
  }

  static std::string control_block(std::string_view content) {
    return cat("--b\r\nContent-Type: application/EmergencyCallData.Control+xml\r\n",
               "Content-ID: <c@psap>\r\n\r\n<EmergencyCallData.Control>", content,
               "</EmergencyCallData.Control>\r\n--b--\r\n");
  }
  const Headers with_block_{{"Content-Type", "multipart/mixed;boundary=b"},
                            {"Call-Info", "<cid:c@psap>;purpose=EmergencyCallData.Control"}};
};

SOSGATE_OVER_UDP_AND_TCP(PsapRefusal);

TEST_P(PsapRefusal, GoesBackAfterTheLastPsapIfThePhoneCanMendIt) {
  for (const uint32_t status : {401U, 407U, 415U, 420U, 424U, 488U}) {
    for (const bool by_urn : {true, false}) {
      SCOPED_TRACE(cat(status, ' ', by_urn));
      const sipstack::Message invite = lab.dial("INVITE", by_urn ? kSos : "tel:112");
      refuse(lab.first, status, {{"Warning", R"(399 psap "why")"}});
      refuse(lab.second, 503);
      const bool goes_back = by_urn || status < 415;
      EXPECT_EQ(expect_final(invite, goes_back ? status : 380).has("Warning"), goes_back);
    }
  }
  EXPECT_EQ(proxy_count("refusal_passed"), 8);
  EXPECT_EQ(proxy_count("no_hop_left"), 4);
}

TEST_P(PsapRefusal, IsNotPassedOnIfAnotherPsapTakesTheCall) {
  lab.dial("INVITE", kSos);
  refuse(lab.first, 488);
  const Received invite = lab.second.expect("INVITE");
  lab.second.answer(invite, 100);
  lab.phone.expect_nothing(30s);
  lab.second.answer(invite, 200);
  lab.phone.expect(200);
}

TEST_P(PsapRefusal, GoesBackOnceTheOthersHaveStayedSilent) {
  const sipstack::Message invite = lab.dial("INVITE", kSos);
  refuse(lab.first, 424);
  expect_final(invite, 424);
}

TEST_P(PsapRefusal, HasTheChallengesOfAllPsaps) {
  const sipstack::Message invite = lab.dial();
  refuse(lab.first, 401, {{"WWW-Authenticate", R"(Digest realm="a", nonce="1")"}});
  refuse(lab.second, 401, {{"WWW-Authenticate", R"(Digest realm="b", nonce="2")"}});
  EXPECT_THAT(expect_final(invite, 401).fields("WWW-Authenticate"),
              ElementsAre(R"(Digest realm="a", nonce="1")", R"(Digest realm="b", nonce="2")"));
}

TEST_P(PsapRefusal, ReachesTheCarWholeIfItConfirmsItsData) {
  const std::string body = control_block(R"(<ack ref="msd@car" received="true"/>)");
  for (const uint32_t status : {486U, 600U, 603U}) {
    const sipstack::Message invite =
        lab.dial("INVITE", status == 600 ? "tel:112" : "urn:service:sos.ecall.automatic");
    refuse(lab.first, status, with_block_, body);
    const Received response = expect_final(invite, status);
    EXPECT_EQ(response.body, body);
    for (const auto& [name, value] : with_block_)
      EXPECT_EQ(response.field(std::string_view(name)), value);
    lab.second.expect_nothing();
  }
}

TEST_P(PsapRefusal, LeadsOnIfItDoesNotConfirmACarsData) {
  const std::vector<std::pair<uint32_t, std::string>> rows{
      {486, control_block(R"(<ack ref="msd@car" received="false"/>)")},
      {486, control_block(R"(<request action="send-data"/>)")},
      {486, ""},
      {503, control_block(R"(<ack ref="msd@car" received="true"/>)")}};
  for (const auto& [status, body] : rows) {
    lab.dial("INVITE", "urn:service:sos.ecall.manual");
    refuse(lab.first, status, with_block_, body);
    lab.second.answer(lab.second.expect("INVITE"), 200);
    lab.phone.expect(200);
  }
}

TEST_P(PsapRefusal, DoesNotEndAnEcallThatRingsElsewhere) {
  const sipstack::Message invite = lab.dial("INVITE", "urn:service:sos.ecall.manual");
  const Received slow = lab.first.expect("INVITE");
  const Received ringing = lab.second.expect("INVITE");
  lab.second.answer(ringing, 180);
  lab.phone.expect(180);
  lab.first.answer(slow, 486, with_block_, control_block(R"(<ack received="1"/>)"));
  lab.phone.expect_nothing(10s);
  lab.second.answer(ringing, 480);
  expect_final(invite, 486);
}

}  // namespace
}  // namespace sosgate::test
