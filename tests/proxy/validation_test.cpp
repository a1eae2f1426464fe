// Each flaw is that of the message of RFC 4475 whose name it has.
#include "tests/support/transport_test.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

struct Flaw {
  const char* name;
  std::string sound;
  std::string flawed;
  uint32_t status = 400;
};

std::vector<Flaw> flaws() {
  return {
      {"badinv01", ";rport", ";rport;;,;,,"},
      {"badinv01 in one value", ";rport", ";;rport"},
      {"badinv01 in Contact", "<sip:user@198.18.0.1>", "<sip:user@198.18.0.1>;;;;"},
      {"ncl", "Length: 0", "Length: -999"},
      {"scalar02", "CSeq: 1 ", "CSeq: 36893488147419103232 "},
      {"quotbal", "To: <", "To: \"Mr. J. User <"},
      {"lwsruri", " SIP/2.0\r", "; lr SIP/2.0\r"},
      {"escruri", " SIP/2.0\r", "?Route=%3Csip:example.com%3E SIP/2.0\r"},
      {"regbadct", "<sip:user@198.18.0.1>", "sip:user@198.18.0.1?Route=%3Csip:a%3E"},
      {"mismatch01", "1 INVITE", "1 OPTIONS"},
      {"mismatch02", "INVITE sip:", "NEWMETHOD sip:"},
      {"insuf without From", "From:", "Subject:"},
      {"multi01", "CSeq:", "Call-ID: other\r\nCSeq:"},
      {"multi01 in one field", "To: <", "To: <sip:carol@example.net>, <"},
      {"mcl01", "Length: 0", "Length: 0\r\nl: 00"},
      {"a bracket left open", "@example.net>;tag", "@example.net;tag"},
  };
}

class Validation : public TransportTest {
 protected:
  void SetUp() override { lab.start_proxy(); }

  /// An INVITE, with `sound` replaced by `flawed`.
  void send(std::string_view uri, const std::string& sound, const std::string& flawed) {
    ++serial_;
    const std::string text = cat(
        "INVITE ", uri, " SIP/2.0\r\nVia: SIP/2.0/UDP 198.18.0.1;branch=z9hG4bK", serial_,
        ";rport\r\nFrom: <sip:alice@example.net>;tag=1\r\nTo: <sip:bob@example.net>\r\nCall-ID: c",
        serial_,
        "\r\nCSeq: 1 INVITE\r\nContact: <sip:user@198.18.0.1>\r\nContent-Length: 0\r\n\r\n");
    ASSERT_THAT(text, HasSubstr(sound));
    lab.phone.send_text({endpoint(ProxyLab::kProxy), GetParam()},
                        std::string(text).replace(text.find(sound), sound.size(), flawed));
  }

  static constexpr const char* kBob = "sip:bob@example.net";
  int serial_ = 0;
};

SOSGATE_OVER_UDP_AND_TCP(Validation);

TEST_P(Validation, RefusesAnInvalidOrdinaryRequest) {
  std::vector<Flaw> all = flaws();
  all.insert(all.end(),
             {{"badvers", " SIP/2.0\r", " SIP/7.0\r", 505},
              {"insuf", "Call-ID:", "Subject:"},
              {"unkscm", "INVITE sip:bob@", "INVITE nobodyKnowsThisScheme:", 416},
              {"novelsc", "INVITE sip:bob@", "INVITE soap.beep://", 416},
              {"in no dialog", "net>\r\nCall-ID", "net>;tag=2\r\nCSeq: 9 BYE\r\nCall-ID"}});
  for (const Flaw& flaw : all) {
    SCOPED_TRACE(flaw.name);
    send(kBob, flaw.sound, flaw.flawed);
    lab.phone.expect(flaw.status);
  }
  lab.core.expect_nothing();
  EXPECT_EQ(proxy_count("malformed"), all.size());
}

TEST_P(Validation, CarriesAnEmergencyRequestWithAnyOfThoseFlaws) {
  for (const Flaw& flaw : flaws()) {
    SCOPED_TRACE(flaw.name);
    send("sip:112@example.net", flaw.sound, flaw.flawed);
    lab.first.answer(lab.first.expect(flaw.flawed == "NEWMETHOD sip:" ? "NEWMETHOD" : "INVITE"),
                     100);
  }
}

TEST_P(Validation, MendsWhatHasOneMeaningAndLeavesWhatIsValid) {
  const std::vector<std::array<std::string, 3>> rows{
      {"From: <", "From: Bell, Alexander <",
       "From: \"Bell, Alexander\" <sip:alice@example.net>;tag=1\r"},
      {"From: <", "From: J\xc3\xbcrgen \"J\" <", "From: \"J\xc3\xbcrgen \\\"J\\\"\" <sip:"},
      {"<sip:bob@example.net>", "\"B\" < sip:bob@example.net >",
       "To: \"B\" <sip:bob@example.net>\r"},
      {"Contact: <", "Contact: Lobby (2) <", "Contact: \"Lobby (2)\" <sip:user@198.18.0.1>\r"},
      {"INVITE sip:bob@example.net ", "INVITE  <sip:bob@example.net>  ",
       "INVITE sip:bob@example.net SIP"},
      {"From: <", R"(From: "a \"<b>\\"<)", R"(From: "a \"<b>\\"<sip:)"},
      {"<sip:bob@example.net>", "sip:bob@example.net ; x = \"a,b\"",
       "To: sip:bob@example.net ; x = \"a,b\"\r"},
      {"INVITE sip:bob@", "INVITE sip:*100#?,/;;@", "INVITE sip:*100#?,/;;@example.net SIP"},
      {"INVITE sip:", "INVITE im:", "INVITE im:bob@"},
      {"CSeq: 1 ", "CSeq: 04294967295\r\n ", "CSeq: 04294967295 INVITE"},
      {";rport", ";rport; , SIP / 2.0 / TCP [2001:db8::1] ;x", "[2001:db8::1] ;x\r"},
      {"Length: 0", "Length: 0\r\nl: 0", "Length: 0"},
      {"0\r\n\r\n", "0\r\n", "Length: 0\r\n\r\n"},
      {"Content-Length: 0\r\n", "", "Length: 0\r\n\r\n"},
  };
  for (const auto& [usual, odd, expected] : rows) {
    SCOPED_TRACE(odd);
    send(kBob, usual, odd);
    const Received invite = lab.core.expect("INVITE");
    lab.core.answer(invite, 100);
    EXPECT_THAT(invite.text(), HasSubstr(expected));
  }
}

TEST_P(Validation, PassesOnNoCutMessageOfAnOrdinaryCall) {
  send(kBob, "Length: 0", "Length: 9999");
  EXPECT_EQ(lab.phone.expect(400).phrase, "Bad Content-Length");

  for (const char* end : {"Privacy: i", "Privacy: id\r\n", "Content-Length: 0\r\nPriv"}) {
    send(kBob, "Content-Length: 0\r\n\r\n", end);
    lab.phone.expect(400);
  }

  lab.dial("INVITE", kBob);
  const Received invite = lab.core.expect("INVITE");
  lab.core.cuts = 2;
  lab.core.answer(invite, 200, {}, "v=0\r\n");
  lab.core.forget_requests();
  lab.phone.expect_nothing(2s);
  lab.core.expect_nothing();
  EXPECT_EQ(lab.pcscf->status()["bad_messages"], 1);
  lab.core.cuts = 0;
  lab.core.answer(invite, 200, {}, "v=0\r\n");
  const Received answer = lab.phone.expect(200);

  DialogEnd caller(lab.phone, endpoint(ProxyLab::kProxy), DialogEnd::Side::kCaller, answer,
                   answer.uri_in("Contact"));
  lab.phone.cuts = 2;
  caller.request("INVITE");
  lab.phone.expect(400);
  lab.phone.cuts = 0;
  caller.request("BYE", {{"Contact", "\"<"}});
  lab.core.expect("BYE");
}

TEST_P(Validation, PassesOnTheCutMessagesOfAnEmergencyCallAndOfACallback) {
  const std::string path = lab.register_phone(lab.phone);
  DialogEnd psap = lab.connect(lab.first);
  lab.phone.cuts = lab.first.cuts = lab.core.cuts = 2;
  psap.request("INVITE");
  lab.phone.answer(lab.phone.expect("INVITE"), 200, {}, "v=0\r\n");
  lab.first.expect(200);

  lab.core.request(endpoint(ProxyLab::kProxy), "INVITE", "sip:user@198.18.0.1",
                   {{"Route", path}, {"Priority", "psap-callback"}});
  lab.phone.answer(lab.phone.expect("INVITE"), 200, {}, "v=0\r\n");
  lab.core.expect(200);
}

}  // namespace
}  // namespace sosgate::test
