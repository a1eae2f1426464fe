// What the proxy and the E-CSCF do when a peer is slow, silent or away, message by message.
#include "tests/support/transport_test.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using sip::Transport;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::StartsWith;

class SlowHop : public testing::TestWithParam<Transport> {};

SOSGATE_OVER_UDP_AND_TCP(SlowHop);

std::vector<bool> alive_in(const control::Json& hops) {
  std::vector<bool> all;
  for (const control::Json& hop : hops) all.push_back(hop.at("alive"));
  return all;
}

/// Too long for a datagram (RFC 3261 §18.1.1).
std::string long_body() { return std::string(1500, 'x'); }

TEST_P(SlowHop, APsapThatOnlySaysTryingIsCancelledOnceTheNextAnswers) {
  ProxyLab lab(GetParam(), GetParam());
  ScriptedPeer& slow = lab.first;
  ScriptedPeer& prompt = lab.second;
  lab.start_chain(R"(probe-ms="0" setup-ms="1000")", {&slow, &prompt});
  lab.dial();
  const Received invite = slow.expect("INVITE");
  slow.answer(invite, 100);
  prompt.answer(prompt.expect("INVITE"), 200);
  lab.phone.expect(200);
  slow.answer(slow.expect("CANCEL"), 200);
  slow.answer(invite, 200);
  slow.expect("ACK");
  slow.expect("BYE");
  lab.phone.expect_nothing();
}

TEST_P(SlowHop, TheProxyWaitsWhileAMessageFallsBack) {
  ProxyLab lab(GetParam(), GetParam());
  ScriptedPeer& third = lab.add_peer("192.0.2.13:5060", GetParam());
  lab.start_chain(R"(probe-ms="0")", {&lab.first, &lab.second, &third});
  lab.dial("MESSAGE", "urn:service:sos");
  third.answer(third.expect("MESSAGE"), 200);
  lab.phone.expect(200);
}

TEST_P(SlowHop, ProbesPutADeadPsapLastAndBringItBack) {
  ProxyLab lab(GetParam(), GetParam());
  lab.start_chain(R"(probe-ms="50" failover-ms="500")", {&lab.first, &lab.second});
  const auto are_found = [&](const std::vector<bool>& alive) {
    return lab.run_until([&] { return alive_in(lab.ecscf->status().at("psaps")) == alive; });
  };
  lab.first.answer_to_probes = 503;
  ASSERT_TRUE(are_found({false, true}));
  lab.connect(lab.second);
  lab.first.expect_nothing();
  lab.first.answer_to_probes = 200;
  ASSERT_TRUE(are_found({true, true}));
  lab.connect(lab.first);
}

TEST_P(SlowHop, TheCalleeSettlesACancelledOrdinaryCall) {
  for (const uint32_t status : {487U, 200U, 0U}) {
    SCOPED_TRACE(status);
    ProxyLab lab(GetParam(), GetParam());
    lab.start_proxy();
    const sipstack::Message sent = lab.dial("INVITE", "tel:5550100");
    const Received invite = lab.core.expect("INVITE");
    lab.core.answer(invite, 180);
    lab.phone.expect(180);
    lab.phone.request_like(sent, endpoint(ProxyLab::kProxy), "CANCEL",
                           {{"Reason", "SIP;cause=200"}});
    EXPECT_EQ(lab.phone.expect(200).field("CSeq"), "1 CANCEL");
    EXPECT_EQ(lab.core.expect("CANCEL").field("Reason"), "SIP;cause=200");
    // Some callees answer with the Via of the CANCEL alone.
    if (status != 0) lab.core.answer(invite, status, {{"Via", invite.values("Via")[0]}});
    EXPECT_THAT(lab.phone.expect(status != 0 ? status : 487).values("Via"),
                ElementsAre(StartsWith(std::string(sent.field("Via")))));
  }
}

TEST(SlowPsap, KeepsItsCallsThoughItIgnoresProbes) {
  ProxyLab lab;
  lab.first.answer_to_probes.reset();
  lab.start_chain(R"(probe-ms="50" failover-ms="300")", {&lab.first, &lab.second});
  testing::internal::CaptureStderr();
  lab.run(1s);
  EXPECT_THAT(testing::internal::GetCapturedStderr(),
              HasSubstr(lab.first.place + " does not answer OPTIONS"));
  lab.connect(lab.first);
}

TEST(SlowPsap, GetsALongCallOverUdpIfItsTcpPortIsMute) {
  ProxyLab lab;
  ScriptedPeer& psap = lab.first;
  psap.reads_tcp = false;
  lab.start_chain(R"(probe-ms="50" failover-ms="800")", {&psap});
  for (int n = 0; n < 2; ++n) {
    lab.dial("INVITE", "tel:112", long_body());
    psap.answer(psap.expect("INVITE"), 200);
    lab.phone.expect(200);
  }
  EXPECT_EQ(lab.ecscf->status()["events"]["failover"], 1);
}

TEST(SlowPsap, GetsOneCopyAndKeepsTcp) {
  for (const auto& [method, reads_probes] : {std::pair{"INVITE", false}, {"MESSAGE", true}}) {
    SCOPED_TRACE(method);
    ProxyLab lab;
    ScriptedPeer& psap = lab.first;
    lab.start_chain(R"(probe-ms="50" failover-ms="800")", {&psap});
    for (const Time delay : {1100ms, 0ms}) {
      lab.dial(method, "tel:112", long_body());
      const Received request = psap.expect(method);
      psap.stalled = !reads_probes;
      psap.expect_nothing(delay);
      psap.stalled = false;
      psap.answer(request, 200);
      lab.phone.expect(200);
      psap.expect_nothing();
      EXPECT_EQ(request.source.transport, Transport::kTcp);
    }
  }
}

TEST(SlowRoute, IsAwaitedWithAMessageThoughTheSecondIsClosed) {
  ProxyLab lab;
  lab.start_proxy(R"(probe-ms="0" failover-ms="200")", {lab.first.uri(), "sip:192.0.2.99"});
  lab.dial("MESSAGE");
  const Received message = lab.first.expect("MESSAGE");
  lab.phone.expect_nothing(800ms);
  lab.first.answer(message, 200);
  lab.phone.expect(200);
}

TEST(SlowRoute, IsFollowedByTheNextAndThenA380IfItIsSilent) {
  ProxyLab lab;
  lab.start_proxy();
  lab.dial();
  const Received invite = lab.second.expect("INVITE");
  EXPECT_THAT(invite.values("Route"), ElementsAre('<' + lab.second.uri() + ";lr>"));
  EXPECT_EQ(invite.fields("Via").size(), 2);
  lab.second.answer(invite, 480);
  EXPECT_EQ(lab.phone.expect(380).field("Contact"), "<urn:service:sos>");
  EXPECT_EQ(lab.pcscf->status()["events"]["failover"], 1);
  EXPECT_EQ(lab.pcscf->status()["events"]["no_hop_left"], 1);
}

// docs/guides/proxy.md has these times.
TEST(SlowRoute, CostsTheCallerItsOwnTimeoutBeforeThe380) {
  enum Fault { kSilent, kHangs, kRefusesLate };
  struct Row {
    std::vector<Fault> faults;  // of each route
    Time wait;
  };
  const std::vector<Row> rows{
      {{kSilent}, 4s},          {{kSilent, kSilent}, 5600ms},
      {{kRefusesLate}, 4s},     {{kRefusesLate, kRefusesLate}, 8s},
      {{kHangs}, 20s},          {{kHangs, kHangs}, 20s},
      {{kSilent, kHangs}, 20s},
  };
  for (const Row& row : rows) {
    SCOPED_TRACE(&row - rows.data());
    ProxyLab lab;
    std::vector<std::string> routes{lab.first.uri(), lab.second.uri()};
    routes.resize(row.faults.size());
    lab.start_proxy(R"(probe-ms="0")", routes);
    const Time began = lab.now();
    lab.dial();
    for (size_t n = 0; n < routes.size(); ++n) {
      ScriptedPeer& route = n == 0 ? lab.first : lab.second;
      const Received invite = route.expect("INVITE");
      if (row.faults[n] != kSilent) route.answer(invite, 100);
      if (row.faults[n] != kRefusesLate) continue;
      lab.run(4s);
      route.answer(invite, 480);
    }
    lab.phone.expect(380, 30s);
    EXPECT_GE(lab.now() - began, row.wait);
    EXPECT_LT(lab.now() - began, row.wait + 50ms);
  }
}

TEST(SlowRoute, HasItsAnswerTakenIfItIsTheFirstAndElseEnded) {
  ProxyLab lab;
  lab.start_proxy(R"(probe-ms="0" failover-ms="200")");
  lab.dial();
  Received late = lab.first.expect("INVITE");
  lab.second.answer(lab.second.expect("INVITE"), 100);
  lab.first.answer(late, 200);
  EXPECT_EQ(lab.phone.expect(200).field("Contact"), lab.first.contact());
  lab.second.expect("CANCEL");

  lab.dial();
  late = lab.first.expect("INVITE");
  lab.second.answer(lab.second.expect("INVITE"), 200);
  lab.phone.expect(200);
  lab.first.answer(late, 200);
  lab.first.expect("ACK");
  lab.first.expect("BYE");
  lab.phone.expect_nothing();
}

TEST(SlowRoute, IsPutLastByProbesAndHasItsRingingCallsTriedElsewhere) {
  ProxyLab lab;
  lab.start_proxy(R"(probe-ms="100" failover-ms="400")");
  const auto first_is_alive = [&]() -> bool {
    return alive_in(lab.pcscf->status().at("routes")).at(0);
  };
  lab.dial();
  lab.first.answer(lab.first.expect("INVITE"), 180);
  lab.phone.expect(180);
  for (int n = 0; n < 5; ++n) {
    lab.run(100ms);
    EXPECT_TRUE(first_is_alive());
  }
  lab.first.stalled = true;
  lab.second.answer(lab.second.expect("INVITE"), 200);
  lab.phone.expect(200);
  lab.dial("INVITE", "tel:110");
  lab.second.answer(lab.second.expect("INVITE", 350ms), 180);
  lab.first.stalled = false;
  EXPECT_TRUE(lab.run_until(first_is_alive));
  for (const Received& each : lab.first.inbox)
    EXPECT_THAT(each.text(), testing::Not(HasSubstr("sos.police")));
}

TEST(SlowRoute, IsNotSentACallAgainThatWentElsewhere) {
  ProxyLab lab(Transport::kUdp, Transport::kTcp);
  lab.start_proxy(R"(probe-ms="0" failover-ms="200")");
  lab.connect(lab.second);
  lab.first.expect("INVITE");
  lab.first.drop_connections();
  lab.first.expect("CANCEL");
}

TEST(SlowRoute, IsNotCalledWithoutEndIfItClosesAfterEachResponse) {
  ProxyLab lab(Transport::kUdp, Transport::kTcp);
  lab.start_proxy();
  lab.dial();
  for (int n = 0; n < 3; ++n) {
    lab.first.answer(lab.first.expect("INVITE"), 180);
    lab.phone.expect(180);
    lab.first.drop_connections();
  }
  lab.first.expect_nothing();
  lab.second.expect_nothing();
}

TEST(EcscfTimers, WithoutAnAnswerFromTheLrfTheLocalTableDecides) {
  for (const uint32_t status : {0U, 100U, 404U}) {
    SCOPED_TRACE(status);
    EcscfLab lab(R"(lrf="sip:192.0.2.4" lrf-timeout-ms="200")");
    const Received query = lab.lrf.expect("INVITE");
    if (status != 0) lab.lrf.answer(query, status);
    lab.psap.answer(lab.psap.expect("INVITE"), 180);
    lab.caller.expect(180);
  }
}

TEST(EcscfTimers, ASessionIsReleasedUnlessItIsRefreshed) {
  EcscfLab lab;
  const Headers timer{{"Session-Expires", "2;refresher=uac"}};
  lab.psap.answer(lab.psap.expect("INVITE"), 200, timer);
  const Received response = lab.caller.expect(200);
  DialogEnd dialog(lab.caller, lab.place, DialogEnd::Side::kCaller, response,
                   response.uri_in("Contact"));
  for (int n = 0; n < 3; ++n) {
    lab.psap.expect_nothing(900ms);
    dialog.request("UPDATE", timer);
    lab.psap.answer(lab.psap.expect("UPDATE"), 200, timer);
    lab.caller.expect(200);
  }
  for (ScriptedPeer* end : {&lab.psap, &lab.caller})
    EXPECT_THAT(std::string(end->expect("BYE").field("Reason")),
                HasSubstr("Session timer expired"));
}

/// A registered phone behind a NAT, which only its own connection reaches (RFC 5626 §5.3).
class AbsentPhone : public testing::Test, protected ProxyLab {
 protected:
  AbsentPhone() : ProxyLab(Transport::kTcp) {
    phone.place = "10.1.2.3:6000";
    start_proxy();
  }
};

TEST_F(AbsentPhone, GetsARequestThatCameWhileItWasReconnecting) {
  register_phone(phone);
  DialogEnd callee = connect(first);
  phone.drop_connections();
  callee.request("BYE");
  first.expect_nothing(600ms);
  register_phone(phone);
  phone.expect("BYE");
}

TEST_F(AbsentPhone, GetsTheAnswerToAnEmergencyMessage) {
  register_phone(phone);
  dial("MESSAGE");
  const Received message = first.expect("MESSAGE");
  phone.drop_connections();
  first.answer(message, 202);
  run(100ms);
  register_phone(phone);
  phone.expect(202);
}

TEST_F(AbsentPhone, HearsItsCallRing) {
  register_phone(phone);
  dial();
  const Received invite = first.expect("INVITE");
  phone.drop_connections();
  first.answer(invite, 180);
  run(100ms);
  register_phone(phone);
  phone.expect(180);
  phone.expect_nothing(1100ms);
}

TEST_F(AbsentPhone, IsServedByANewRegistrationOnceTheOldConnectionTurnsOutDead) {
  register_phone(phone);
  DialogEnd callee = connect(first);
  ScriptedPeer& moved = add_peer("198.18.0.2:5060", Transport::kTcp);
  moved.place = "10.1.2.3:6001";
  register_phone(moved);
  phone.drop_connections();
  callee.request("BYE");
  moved.expect_nothing(2s);  // it may be another device, and the phone about to come back
  moved.expect("BYE");
}

}  // namespace
}  // namespace sosgate::test
