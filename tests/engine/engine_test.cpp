#include <gmock/gmock.h>

#include "tests/support/gate.h"
#include "tests/support/guard_page.h"
#include "tests/support/simd_levels.h"

namespace sosgate::test {
namespace {

TEST(Engine, AnswersInitialAndStandaloneRequestsOnly) {
  Gate gate;
  for (const char* method : {"INVITE", "MESSAGE", "SUBSCRIBE", "Unknown", "ack"}) {
    EXPECT_EQ(gate.decide(Request{.method = method}), Reason::kRedirectPolicy) << method;
    EXPECT_EQ(gate.decide(Request{.method = method, .to = "<tel:112>;tag=x"}), Reason::kNotInitial)
        << method;
  }
  for (const char* method : {"REGISTER", "ACK", "CANCEL", "BYE"}) {
    EXPECT_EQ(gate.decide(Request{.method = method}), Reason::kNotInitial) << method;
  }
}

TEST(Engine, DecidesByTheRequestUriAlone) {
  EXPECT_EQ(
      Gate().decide(Request{.uri = "tel:5550100",
                            .to = "<urn:service:sos>",
                            .headers = "Route: <sip:112@example.net>\r\nPriority: emergency\r\n"}),
      Reason::kOrdinary);
}

TEST(Engine, KeepsAnEarlyMatchForThatMessageAlone) {
  Gate gate;
  const Snapshot& snapshot = gate.plane->publisher().current();
  const auto is_listed = [&](const std::string& text) {
    gate.last.open(text, endpoint("198.18.0.1:5060"));
    return gate.engine.preview(snapshot, gate.last) != nullptr;
  };
  const std::string police = Request{.uri = "tel:110"}.text();
  const std::string expected = gate.response({.uri = "tel:110"});
  gate.response({.uri = "tel:112"});
  ASSERT_TRUE(is_listed(police));
  gate.engine.decide(snapshot, gate.last, gate.now);
  EXPECT_EQ(gate.last.verdict.response, expected);

  ASSERT_TRUE(is_listed(police));
  EXPECT_EQ(gate.decide(Request{.uri = "tel:5550100"}), Reason::kOrdinary);
  EXPECT_FALSE(is_listed(Request{.uri = "tel:5550100"}.text()));
  EXPECT_FALSE(is_listed(Request{.method = "CANCEL"}.text()));
  EXPECT_FALSE(is_listed("INVITE tel:110 SIP/2.0\r\nTo: <tel:110>\r\n\r\n"));
}

TEST(Engine, AbsorbsTheAckToItsOwnResponseOnly) {
  Gate gate;
  const std::string to = "<tel:112>;tag=" + to_tag_of(gate.response({}));
  EXPECT_EQ(gate.decide(Request{.method = "ACK", .pani = "", .to = to}), Reason::kAckAbsorbed);
  EXPECT_EQ(gate.decide(Request{.method = "ACK", .to = to, .call = "2"}), Reason::kNotInitial);
  EXPECT_EQ(gate.decide(Request{.method = "ACK", .to = "<tel:112>;tag=0123456789abcdef"}),
            Reason::kNotInitial);
}

TEST(Engine, PassesAnEmergencyThatItCannotAnswerWithPriority) {
  Gate gate;
  for (const std::string name : {"Via", "From", "To", "Call-ID", "CSeq"}) {
    EXPECT_EQ(gate.decide(replaced(Request{}.text(), '\n' + name + ':', "\nX:")),
              Reason::kUnanswerable)
        << name;
    EXPECT_TRUE(gate.last.verdict.urgent);
  }
  for (const char* source :
       {"0.0.0.0:5060", "224.0.1.75:5060", "255.255.255.255:5060", "[ff02::1]:5060"}) {
    EXPECT_EQ(gate.decide(Request{}, source), Reason::kUnanswerable) << source;
  }
}

TEST(Engine, AnswersOnlyWithinTheAccessPrefixes) {
  Gate gate(config_with(
      cat(kRedirectAll, R"(<access prefix="198.18.0.0/15"/><access prefix="2001:db8:1::/48"/>)")));
  EXPECT_EQ(gate.decide(Request{}, "198.19.0.1:5060"), Reason::kRedirectPolicy);
  EXPECT_EQ(gate.decide(Request{}, "[2001:db8:1::9]:5060"), Reason::kRedirectPolicy);
  EXPECT_EQ(gate.decide(Request{}, "203.0.113.1:5060"), Reason::kOutsideAccess);
  EXPECT_TRUE(gate.last.verdict.urgent);
}

TEST(Engine, GivesAnEmergencyRegisterPriority) {
  Gate gate;
  EXPECT_EQ(gate.decide(Request{.method = "REGISTER", .contact = "<sip:a@b;SOS>;expires=60"}),
            Reason::kEmergencyRegister);
  EXPECT_TRUE(gate.last.verdict.urgent);
  for (const char* contact : {"<sip:a@b>;sos", "<sip:a;sos@b>", "<sip:a@b;sosx>", "*"}) {
    EXPECT_EQ(gate.decide(Request{.method = "REGISTER", .contact = contact}), Reason::kNotInitial)
        << contact;
  }
}

TEST(Engine, ReadsNothingOutsideAnyTruncationOfARequest) {
  Gate gate(config_with(
      R"(<policy><unsupported feature="video"/></policy><registrations learn="true" capacity="9"/>)"));
  const std::string whole =
      Request{.uri = "sip:%31%31%32;phone-context=x@[::1]",
              .via = "SIP / 2.0 / UDP [::1]:5;rport;x=\"a\\\"\",\r\n SIP/2.0/UDP b",
              .contact = "\"n\" <sip:a@b;sos>",
              .headers =
                  "Accept: application/3gpp-ims+xml;sv=\"1-2\"\r\na: *;audio;require\r\nv: c\r\n",
              .type = "multipart/mixed;boundary=b",
              .body = "--b\r\nContent-Type: application/sdp\r\n\r\nc=PSTN - -\r\n--b--"}
          .text();
  GuardPage page;
  at_each_simd_level([&] {
    for (size_t size = 0; size <= whole.size(); ++size) {
      const std::string_view part(whole.data(), size);
      const Reason reason = gate.decide_in_place(page.before_guard(part), endpoint("192.0.2.1:9"));
      EXPECT_EQ(gate.decide_in_place(page.after_guard(part), endpoint("192.0.2.1:9")), reason);
      EXPECT_EQ(reason == Reason::kRedirectCsMedia, part.find("c=PSTN") != std::string_view::npos)
          << size;
    }
  });
}

}  // namespace
}  // namespace sosgate::test
