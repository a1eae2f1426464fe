// The LRF's subscriptions to the state of calls.
#include "control/config/xml.h"
#include "tests/support/transport_test.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

class LrfSubscription : public TransportTest {
 protected:
  void SetUp() override {
    lab.start_chain(cat(R"(trusted="192.0.2.1" lrf=")", lrf.uri(), '"'), {&lab.first});
  }

  /// A call that has reached the PSAP.
  Received place_call(const Headers& headers = {}) {
    sent = lab.phone.request(endpoint(ProxyLab::kProxy), "INVITE", kSos, headers);
    lrf.answer(lrf.expect("INVITE"), 300, {{"Contact", '<' + lab.first.uri() + '>'}});
    lrf.expect("ACK");
    Received invite = lab.first.expect("INVITE");
    lab.first.answer(invite, 100);
    return invite;
  }
  Received subscribe(const std::string& event, uint32_t status = 200, Headers headers = {}) {
    headers.emplace_back("Event", event);
    lrf.request(ecscf, "SUBSCRIBE", "sip:192.0.2.2", headers);
    lab.run(50ms);
    // Over UDP the NOTIFY may overtake it.
    std::stable_partition(lrf.inbox.begin(), lrf.inbox.end(),
                          [](const Received& each) { return each.status != 0; });
    return lrf.expect(status);
  }
  Received subscribe_to_call() { return subscribe(cat("dialog;call-id=\"", sent.call_id(), '"')); }

  /// The state of the subscription, the kind of the document, and the state of each call in it.
  std::string told(Time within = 5s, uint32_t status = 200) {
    last = lrf.expect("NOTIFY", within);
    lrf.answer(last, status);
    const control::Element root = must(control::parse_xml(last.body, "f"));
    std::string all = cat(sip::before_any<';'>(last.field("Subscription-State")), ' ',
                          root.attribute("version")->value, ' ', root.attribute("state")->value);
    for (const control::Element& dialog : root.children) all += ' ' + dialog.children.at(0).text;
    return all;
  }
  int subscriptions() {
    lab.run(50ms);
    return lab.ecscf->status().at("subscriptions");
  }

  const net::Endpoint ecscf = endpoint("192.0.2.2:5060");
  ScriptedPeer& lrf = lab.add_peer("192.0.2.4:5060", GetParam());
  sipstack::Message sent;
  Received last;
};

SOSGATE_OVER_UDP_AND_TCP(LrfSubscription);

TEST_P(LrfSubscription, FollowsACallToItsBye) {
  const Received invite = place_call();
  const Received accepted = subscribe_to_call();
  EXPECT_EQ(told(), "active 0 full trying");
  EXPECT_EQ(std::tuple(last.field("From"), last.field("To"), accepted.field("Expires")),
            std::tuple(accepted.field("To"), accepted.field("From"), "3600"));
  lab.first.answer(invite, 180);
  EXPECT_EQ(told(), "active 1 partial early");
  const sipstack::Message answer = lab.first.answer(invite, 200);
  EXPECT_EQ(told(), "active 2 partial confirmed");
  EXPECT_THAT(last.body, HasSubstr(cat("call-id=\"", sent.call_id(), "\" local-tag=\"",
                                       sent.from_tag(), "\" remote-tag=\"", answer.to_tag())));
  lrf.expect_nothing(60s);
  lab.phone.inbox.clear();
  DialogEnd(lab.first, ecscf, DialogEnd::Side::kCallee, answer, invite.uri_in("Contact"))
      .request("BYE");
  lab.phone.answer(lab.phone.expect("BYE"), 200);
  EXPECT_EQ(told(), "terminated 3 partial terminated");
  EXPECT_EQ(subscriptions(), 0);
}

TEST_P(LrfSubscription, HearsOfEveryOtherEndOfACall) {
  const std::vector<std::function<void(const Received&)>> ends{
      [&](const Received& invite) { lab.first.answer(invite, 486); },
      [&](const Received&) { lab.phone.request_like(sent, endpoint(ProxyLab::kProxy), "CANCEL"); },
      [&](const Received& invite) {
        lab.first.answer(invite, 200);
        told();
        lab.ecscf->release(sent.call_id());
      },
      [&](const Received& invite) {
        lab.first.answer(invite, 200, {{"Session-Expires", "2;refresher=uac"}});
        told();
      }};
  for (const auto& end : ends) {
    const Received invite = place_call();
    subscribe_to_call();
    told();
    end(invite);
    EXPECT_THAT(told(), testing::MatchesRegex("terminated . partial terminated"));
    lab.run(100ms);
    lab.first.inbox.clear();
  }
  subscribe_to_call();
  EXPECT_EQ(told(), "terminated 0 full");
  EXPECT_EQ(subscriptions(), 0);
}

TEST_P(LrfSubscription, ToAllCallsGetsThemInPiecesAndAsText) {
  for (int n = 0; n < 50; ++n) place_call();
  const Received odd = place_call({{"Call-ID", "<a\"&>@h"}});
  subscribe("dialog");
  EXPECT_THAT(told(), testing::MatchesRegex("active 0 full( trying){50}"));
  EXPECT_EQ(told(), "active 1 partial trying");
  EXPECT_THAT(last.body, HasSubstr(R"(call-id="&lt;a&quot;&amp;&gt;@h")"));
  lab.first.answer(odd, 486);
  EXPECT_EQ(told(), "active 2 partial terminated");
}

TEST_P(LrfSubscription, EndsWhenItExpiresOrIsEndedOrIsNotWanted) {
  const auto renew = [&](const Received& accepted, const char* seconds, uint32_t status) {
    subscribe("dialog", status,
              {{"From", std::string(accepted.field("From"))},
               {"To", std::string(accepted.field("To"))},
               {"Call-ID", std::string(accepted.call_id())},
               {"CSeq", "2 SUBSCRIBE"},
               {"Expires", seconds}});
  };
  Received accepted = subscribe("dialog", 200, {{"Expires", "10"}});
  told();
  renew(accepted, "30", 200);
  EXPECT_EQ(told(), "active 1 full");
  lrf.expect_nothing(29s);
  EXPECT_EQ(told(), "terminated 2 partial");
  renew(accepted, "30", 481);

  accepted = subscribe("dialog");
  told();
  renew(accepted, "0", 200);
  EXPECT_EQ(told(), "terminated 1 full");

  subscribe("dialog");
  told(5s, 481);
  EXPECT_EQ(subscriptions(), 0);
}

TEST_P(LrfSubscription, IsForTheLrfAloneAndForOnePackage) {
  EXPECT_EQ(subscribe("presence", 489).field("Allow-Events"), "dialog");
  lab.second.request(ecscf, "SUBSCRIBE", "sip:192.0.2.2", {{"Event", "dialog"}});
  lab.second.expect(403);
  subscribe("dialog", 200, {{"Contact", lab.second.contact()}});
  told();
  lab.second.expect_nothing();
}

}  // namespace
}  // namespace sosgate::test
