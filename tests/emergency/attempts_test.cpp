#include <gmock/gmock.h>

#include "tests/support/rig.h"
#include "tests/support/scripted_lab.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

constexpr std::string_view kSecondChance =
    R"(<policy then="redirect"><rule attempt="repeated" then="forward"/></policy>)";

/// A request, and where it comes from.
struct Try {
  std::string text;
  std::string source = "198.18.0.1:5060";
};

bool gets_through(Rig& rig, const Try& each) {
  return rig.send(frames_of({endpoint(each.source)}, each.text)).access.empty();
}
bool gets_through(Rig& rig, const Request& request) {
  return gets_through(rig, Try{request.text()});
}

std::string from_anonymous(Request request, const std::string& imei = "") {
  if (!imei.empty())
    request.contact = cat("<sip:198.18.0.1>;+sip.instance=\"<urn:gsma:imei:", imei, ">\"");
  return replaced(request.text(), "alice@ims.example.net", "anonymous@anonymous.invalid");
}

TEST(Attempt, IsRepeatedByAnotherCallOfTheSameCaller) {
  const std::string first = Request{}.text();
  const Request next{.call = "2"};
  const std::string elsewhere = "10.99.0.7:5060";
  const std::string phone = "35000000-000001-0";
  const std::string none = "00000000-000000-0";
  const auto by_number = [](const std::string& call, const std::string& uri) {
    return Request{.call = call, .headers = cat("P-Asserted-Identity: <", uri, ">\r\n")}.text();
  };
  const auto over_tcp = [](const std::string& call) {
    return Try{from_anonymous(
        {.via = cat("SIP/2.0/TCP 10.0.0.1:4000", call, ";branch=z9", call), .call = call})};
  };
  const struct {
    const char* what;
    Try earlier, later;
    bool is_repeated;
  } rows[] = {
      {"a new call", {first}, {next.text()}, true},
      {"a retransmission", {first}, {first}, false},
      {"a P-CSCF's next branch", {first}, {replaced(first, "z9hG4bK", "z9hG4bKb")}, false},
      {"following the Contact",
       {first},
       {replaced(replaced(first, "CSeq: 7", "CSeq: 8"), "tel:112", "urn:service:sos")},
       true},
      {"from the emergency APN", {first}, {next.text(), elsewhere}, true},
      {"a neighbour behind an SBC", {first}, {Request{.user = "bob", .call = "2"}.text()}, false},
      {"a text before", {Request{.method = "MESSAGE"}.text()}, {next.text()}, false},
      {"one number in two forms",
       {by_number("1", "tel:+15555550100")},
       {by_number("2", "sip:+15555550100@example.net;user=phone")},
       true},
      {"one From, and two asserted numbers",
       {by_number("1", "tel:+15555550100")},
       {by_number("2", "tel:+15555550101")},
       false},
      {"without its name, elsewhere",
       {Request{.contact = cat("<sip:a@b>;+sip.instance=\"<urn:gsma:imei:", phone, ";svn=01>\"")}
            .text()},
       {from_anonymous(next, phone), elsewhere},
       true},
      {"two phones with no SIM",
       {from_anonymous({}, phone)},
       {from_anonymous(next, "35000000-000002-0")},
       false},
      {"two with no IMEI",
       {from_anonymous({}, none)},
       {from_anonymous(next, none), elsewhere},
       false},
      {"nameless, at one place", {first}, {from_anonymous(next)}, true},
      {"nameless, with another Via",
       {from_anonymous({})},
       {from_anonymous({.sent_by = "198.18.0.1:5062", .call = "2"})},
       false},
      {"nameless, on a new connection", over_tcp("1"), over_tcp("2"), true},
  };
  for (const auto& row : rows) {
    Rig rig(config_with(kSecondChance));
    ASSERT_FALSE(gets_through(rig, row.earlier)) << row.what;
    EXPECT_EQ(gets_through(rig, row.later), row.is_repeated) << row.what;
  }
}

TEST(Attempt, IsRepeatedForTheTimeThatIsSetAndThroughAReload) {
  for (const auto& [attribute, time] : {std::pair("", 120s), {R"(repeated-within="5")", 5s}}) {
    const std::string config =
        config_with(replaced(std::string(kSecondChance), "<policy", cat("<policy ", attribute)));
    Rig rig(config);
    rig.now += 900ms;
    ASSERT_FALSE(gets_through(rig, Request{}));
    ASSERT_TRUE(rig.reload_live(replaced(config, "\"secret", "\"other")).ok());
    rig.now += time - 1ms;
    EXPECT_TRUE(gets_through(rig, Request{.call = "2"}));
    rig.now += 1s;
    EXPECT_FALSE(gets_through(rig, Request{.call = "3"}));
  }
}

TEST(Attempt, StaysWhatItWasInARetransmission) {
  Rig rig(config_with(
      R"(<policy then="redirect" reason="again"><rule attempt="first" reason="first"/></policy>)"));
  for (const auto& [call, reason] : {std::pair("1", ">first<"), {"2", ">again<"}, {"2", ">again<"}})
    EXPECT_THAT(datagram_of(rig.dial({.call = call}).access).payload, testing::HasSubstr(reason));
}

TEST(Attempt, IsNotRepeatedAfterA403) {
  Rig rig(config_with(replaced(std::string(kSecondChance), "redirect", "reject")));
  for (const char* call : {"1", "2"}) EXPECT_FALSE(gets_through(rig, Request{.call = call}));
}

TEST(Attempt, ThatARuleForwardsAsRepeatedGetsNo380ForItsMedia) {
  Rig rig(config_with(R"(<policy><rule attempt="repeated"/></policy>)"));
  EXPECT_FALSE(gets_through(rig, Request{.body = "v=0\r\nc=PSTN - -\r\n"}));
  EXPECT_TRUE(gets_through(rig, Request{.call = "2", .body = "v=0\r\nc=PSTN - -\r\n"}));
}

TEST(RedirectedCallers, KeepFiftyThousand) {
  RedirectedCallers callers;
  sip::Message message;
  int repeated = 0;
  for (const char* call : {"1", "2"}) {
    for (int n = 0; n < 50'000; ++n) {
      const std::string text = Request{.user = cat('u', n),
                                       .contact = cat("<sip:", n, "@b>;+sip.instance=1", n),
                                       .call = call}
                                   .text();
      message.open(text);
      const CallAttempt attempt = callers.attempt_of(message, {}, 1s);
      repeated += attempt.is_repeated ? 1 : 0;
      if (*call == '1') callers.add(attempt, 100s);
    }
  }
  EXPECT_NEAR(repeated, 50'000, 5);
}

class AttemptAtTheProxy : public testing::TestWithParam<sip::Transport> {
 protected:
  void dial() { lab.phone.request(endpoint(ProxyLab::kProxy), "INVITE", "tel:112"); }
  void start(std::string_view policy) {
    lab.start(cat(R"(<proxy listen="192.0.2.1:5060" next-hop="sip:192.0.2.3"><route uri=")",
                  lab.first.uri(), R"("/></proxy>)", policy));
  }

  ProxyLab lab{GetParam()};
};

TEST_P(AttemptAtTheProxy, IsRepeatedAfterThePolicys380) {
  start(kSecondChance);
  dial();
  lab.phone.expect(380);
  dial();
  EXPECT_EQ(lab.first.expect("INVITE").uri, "urn:service:sos");
}

TEST_P(AttemptAtTheProxy, IsRepeatedOnlyOnceTheLastResortIsSent) {
  start(R"(<policy><rule attempt="repeated" then="reject"/></policy>)");
  dial();
  lab.first.answer(lab.first.expect("INVITE"), 180);
  lab.phone.expect(180);
  dial();
  lab.first.answer(lab.first.expect("INVITE"), 500);
  lab.phone.expect(380);
  dial();
  lab.phone.expect(403);
}

INSTANTIATE_TEST_SUITE_P(Over, AttemptAtTheProxy,
                         testing::Values(sip::Transport::kUdp, sip::Transport::kTcp));

}  // namespace
}  // namespace sosgate::test
