// Where the 3xx of a PSAP or of the LRF leads.
#include <absl/strings/str_format.h>

#include "proxy/location/conveyance.h"
#include "proxy/location/mime.h"
#include "tests/proxy/locations.h"
#include "tests/support/deflated.h"
#include "tests/support/transport_test.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

std::string percent_escaped(std::string_view text) {
  std::string escaped;
  for (const char c : text) escaped += absl::StrFormat("%%%02X", static_cast<uint8_t>(c));
  return escaped;
}

/// `first` is the default PSAP. The other two serve services that no test dials.
class Redirected : public TransportTest {
 protected:
  void start(std::string_view options = "") {
    lab.start_proxy(
        "", {"sip:192.0.2.2"},
        cat(R"(<ecscf listen="192.0.2.2:5060" )", options, R"(><psap uri=")", lab.second.uri(),
            R"(" service="sos.gas"/><psap uri=")", third.uri(),
            R"(" service="sos.poison"/><psap uri=")", lab.first.uri(), R"("/></ecscf>)"));
  }
  void start_with_lrf() { start(cat(R"(lrf=")", lrf.uri(), '"')); }

  static Received refuse(ScriptedPeer& hop, uint32_t status, const Headers& headers = {},
                         const std::string& body = "") {
    Received invite = hop.expect("INVITE");
    hop.answer(invite, status, headers, body);
    hop.expect("ACK");
    return invite;
  }
  static Headers contacts(const std::string& value) { return {{"Contact", value}}; }

  /// What `second` gets, if the LRF names it with these headers.
  Received sent_on(const std::string& uri_headers, const Headers& of_call = {},
                   const std::string& body = "") {
    lab.phone.request(endpoint(ProxyLab::kProxy), "INVITE", kSos, of_call, body);
    refuse(lrf, 300, contacts(cat("<sip:192.0.2.12?", uri_headers, '>')));
    Received invite = lab.second.expect("INVITE");
    lab.second.answer(invite, 100);
    return invite;
  }
  static std::vector<std::string> parts_of(const sipstack::Message& message) {
    std::vector<std::string> all;
    for (const auto& leaf : proxy::MimeBody(message).leaves(proxy::Boundaries::kDeclared))
      all.push_back(cat(leaf.entity.type, ' ', leaf.entity.id, ' ', leaf.entity.content));
    return all;
  }

  ScriptedPeer& third = add_third();
  ScriptedPeer& lrf = lab.add_peer("192.0.2.4:5060", GetParam());
  const std::string pidf_ = lo::presence(lo::device(lo::point("48 11")));
};

SOSGATE_OVER_UDP_AND_TCP(Redirected);

TEST_P(Redirected, ByAPsapGoesToItsKnownContactsByQ) {
  start();
  ScriptedPeer& stranger = lab.add_peer("192.0.2.99:5060");
  lab.dial();
  refuse(lab.first, 302,
         contacts("<sip:192.0.2.99>, <sip:b@192.0.2.12>;q=0.5, "
                  "<sip:c@192.0.2.13:5060?P-Asserted-Identity=tel:1>;q=0.9"));
  const Received invite = refuse(third, 486);
  EXPECT_EQ(std::tuple(invite.uri, invite.field("Route"), invite.source.transport),
            std::tuple(kSos, "<sip:c@192.0.2.13:5060;lr>", GetParam()));
  EXPECT_FALSE(invite.has("P-Asserted-Identity"));
  lab.second.answer(lab.second.expect("INVITE"), 200);
  lab.phone.expect(200);
  stranger.expect_nothing();
  EXPECT_EQ(ecscf_count("redirect_followed"), 1);
}

TEST_P(Redirected, ByAPsapToAFallbackCallsThatFirstAndOnce) {
  lab.start_chain("", {&lab.first, &lab.second, &third});
  lab.dial();
  refuse(lab.first, 301, contacts('<' + third.uri() + '>'));
  refuse(third, 302, contacts('<' + lab.first.uri() + '>'));
  refuse(lab.second, 302, contacts('<' + third.uri() + '>'));
  lab.phone.expect(380, 100ms);
  EXPECT_EQ(ecscf_count("redirect_ignored"), 2);
}

TEST_P(Redirected, WithoutEndIsStopped) {
  start();
  lab.dial();
  for (int n = 1; n <= 6; ++n) {
    refuse(n % 2 != 0 ? lab.first : lab.second, 302,
           contacts(cat("<sip:", n, "@192.0.2.", 11 + n % 2, '>')));
  }
  lab.phone.expect(380, 100ms);
}

TEST_P(Redirected, LateStaysWithinAWrittenSetupMs) {
  start(R"(setup-ms="3000")");
  lab.dial();
  const Received invite = lab.first.expect("INVITE");
  lab.run(2500ms);
  lab.first.answer(invite, 302, contacts("<sip:192.0.2.12>"));
  lab.second.answer(lab.second.expect("INVITE"), 100);
  lab.phone.expect(380, 600ms);
}

TEST_P(Redirected, ByTheLrfTriesEachContactWithItsOwnNumberAndThenTheTable) {
  start_with_lrf();
  lab.dial();
  refuse(lrf, 300,
         contacts(
             "<sip:192.0.2.12?P-Asserted-Identity=%3Ctel:+15555550102%3E>;q=0.1, <sip:192.0.2.99>,"
             "<sip:192.0.2.13?p-asserted-identity=tel:+15555550103&"
             "Geolocation=%3Chttps://lrf.example.net/k%3E>;q=0.7"));
  for (const auto& [psap, number] : {std::pair{&third, 3}, {&lab.second, 2}, {&lab.first, 3}}) {
    const Received invite = refuse(*psap, 503);
    EXPECT_EQ(invite.field("P-Asserted-Identity"), cat("<tel:+1555555010", number, '>'));
    EXPECT_THAT(invite.values("Geolocation"), ElementsAre("<https://lrf.example.net/k>"));
  }
  lab.phone.expect(380);
  EXPECT_EQ(ecscf_count("lrf_unknown_psap"), 1);
}

TEST_P(Redirected, ByTheLrfAndThenByAPsapKeepsWhatTheLrfGave) {
  start_with_lrf();
  lab.second.answer(sent_on("Geolocation=%3Csip:k@lrf%3E&Geolocation-Routing=yes"), 302,
                    contacts("<sip:192.0.2.13>"));
  const Received invite = third.expect("INVITE");
  EXPECT_EQ(std::pair(invite.field("Geolocation"), invite.field("Geolocation-Routing")),
            std::pair(std::string_view("<sip:k@lrf>"), std::string_view("yes")));
}

TEST_P(Redirected, ByTheLrfGainsItsPidfBesideAnyKindOfBody) {
  start_with_lrf();
  const std::string named = "Geolocation=%3Ccid:l@lrf%3E&body=" + percent_escaped(pidf_);
  const std::string mixed = "--b\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n\r\n--b--\r\n";
  const Headers multipart{{"Content-Type", R"(multipart/mixed; boundary="b")"}};
  const std::vector<std::pair<Headers, std::string>> calls{
      {{}, ""},
      {multipart, mixed},
      {multipart, mixed.substr(0, mixed.size() - 7)},
      {{{"e", "gzip"}}, deflated("v=0\r\n", kGzip)}};
  for (const auto& [headers, body] : calls) {
    const Received invite = sent_on(named, headers, body);
    EXPECT_THAT(parts_of(invite),
                ElementsAre("application/sdp  v=0\r\n", "application/pidf+xml <l@lrf> " + pidf_));
    EXPECT_EQ(invite.field("Geolocation"), "<cid:l@lrf>");
  }
  EXPECT_TRUE(proxy::location_in(sent_on("body=" + percent_escaped(pidf_)))->can_route());
  EXPECT_THAT(sent_on(named, {{"Geolocation", "<cid:l@lrf>"}}).values("Geolocation"),
              ElementsAre("<cid:l@lrf>", "<cid:lrf-l@lrf>"));
}

TEST_P(Redirected, ByTheLrfGainsAPidfFromTheBodyOfItsResponse) {
  start_with_lrf();
  lab.dial();
  refuse(lrf, 300,
         {{"Contact", "<sip:192.0.2.12?Geolocation=%3Ccid:l@lrf%3E>"},
          {"Content-Type", "application/pidf+xml"}},
         pidf_);
  EXPECT_EQ(parts_of(lab.second.expect("INVITE")).back(), "application/pidf+xml <l@lrf> " + pidf_);
}

TEST_P(Redirected, ByTheLrfIsNotDamagedByWhatThatGives) {
  start_with_lrf();
  const std::string body = "body=" + percent_escaped(pidf_);
  const std::vector<std::tuple<std::string, Headers, std::string>> rows{
      {"Geolocation=%3Csip:a%3E%0D%0AEvil:%20x&Evil=y", {}, "v=0\r\n"},
      {"Geolocation=%3Ccid:nowhere%3E", {}, "v=0\r\n"},
      {"Geolocation=%3Ccid:a%250D%250AEvil:x%3E&" + body, {}, "v=0\r\n"},
      {body + percent_escaped("\n--sosgate-location--"), {}, "v=0\r\n"},
      {body, {{"Content-Encoding", "br"}}, "packed"},
      {body, {}, std::string(59'500, 'x')}};
  for (const auto& [uri_headers, headers, sent] : rows) {
    const Received invite = sent_on(uri_headers, headers, sent);
    EXPECT_EQ(std::pair(invite.body, invite.field("Content-Type")),
              std::pair(sent, std::string_view("application/sdp")));
    EXPECT_FALSE(invite.has("Geolocation") || invite.has("Evil")) << uri_headers;
  }
}

}  // namespace
}  // namespace sosgate::test
