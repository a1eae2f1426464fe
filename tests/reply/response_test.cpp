#include <gmock/gmock.h>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

TEST(Response, IsExactlyThis) {
  // The tag is part of it: nodes of different releases must give the same one.
  EXPECT_EQ(Gate().response({.uri = "urn:service:SOS.Police"}),
            "SIP/2.0 380 Alternative Service\r\n"
            "Via: SIP/2.0/UDP 198.18.0.1:5060;branch=z9hG4bK1;rport=5060;received=198.18.0.1\r\n"
            "From: <sip:alice@ims.example.net>;tag=f\r\n"
            "To: <urn:service:SOS.Police>;tag=faac096f612bb258\r\n"
            "Call-ID: 1\r\n"
            "CSeq: 7 INVITE\r\n"
            "Contact: <urn:service:sos.police>\r\n"
            "P-Asserted-Identity: <sip:pcscf.example.net>\r\n"
            "Content-Type: application/3gpp-ims+xml\r\n"
            "Content-Length: 185\r\n"
            "\r\n"
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n"
            "<ims-3gpp version=\"1\">\r\n"
            "  <alternative-service>\r\n"
            "    <type>emergency</type>\r\n"
            "    <reason>Use CS</reason>\r\n"
            "  </alternative-service>\r\n"
            "</ims-3gpp>\r\n");
}

TEST(Response, ComesInTheFormForOlderPhones) {
  Gate gate(config_with(
      R"(<policy then="redirect" action="always" body="element" content-disposition="true" reason="a &lt;b&gt; &amp; ø"/>)"));
  const std::string response = gate.response({});
  EXPECT_EQ(header_of(response, "Content-Disposition"),
            "3gpp-alternative-service;handling=required");
  EXPECT_THAT(
      response,
      testing::HasSubstr("<type><emergency/></type>\r\n    <reason>a &lt;b&gt; &amp; ø</reason>\r\n"
                         "    <action><emergency-registration/></action>"));
  EXPECT_EQ(header_of(response, "Content-Length"), cat(response.size() - response.find("<?xml")));
  EXPECT_TRUE(sofia_accepts(response));
}

TEST(Response, NamesItsVersionIfThePhoneNamedAny) {
  Gate gate;
  for (const std::string version : {"1", "2"}) {
    const std::string response =
        gate.response({.headers = "Accept: application/3gpp-ims+xml;sv=\"" + version + "\"\r\n"});
    EXPECT_EQ(header_of(response, "Content-Type"), R"(application/3gpp-ims+xml;sv="1")");
    EXPECT_EQ(gate.last.verdict.call->schema_version_unlisted, version == "2");
  }
}

TEST(Response, FillsInTheTopViaAndGoesWhereItSays) {
  struct Row {
    std::string source, via, answered;
    uint16_t port;
  };
  const std::string v4 = "192.0.2.1:9";
  Gate gate;
  for (const auto& [source, via, answered, port] : std::vector<Row>{
           {v4, "192.0.2.1;branch=b", "192.0.2.1;branch=b", 5060},
           {v4, "host:5070;maddr=192.0.2.9", "host:5070;maddr=192.0.2.9;received=192.0.2.1", 5070},
           {v4, "192.0.2.1;received=192.0.2.9;RPORT=1;x", "192.0.2.1;rport=9;x;received=192.0.2.1",
            9},
           {v4, "a;rport;x=\";rport,\";received=b, SIP/2.0/UDP c;rport",
            "a;rport=9;x=\";rport,\";received=192.0.2.1, SIP/2.0/UDP c;rport", 9},
           {v4, "host:99999", "host:99999;received=192.0.2.1", 9},
           {v4, "host\n :\n 7", "host  :  7;received=192.0.2.1", 7},
           {"[2001:db8::5]:9", "[2001:db8::5]", "[2001:db8::5]", 5060},
           {"[2001:db8::5]:9", "[2001:db8::6]:7", "[2001:db8::6]:7;received=2001:db8::5", 7},
       }) {
    EXPECT_EQ(header_of(gate.response({.via = "SIP/2.0/UDP " + via}, source), "Via"),
              "SIP/2.0/UDP " + answered);
    EXPECT_EQ(gate.last.verdict.response_port, port) << via;
  }
}

TEST(Response, KeepsEveryViaInOrder) {
  std::string sent;
  std::string expected;
  for (int n = 0; n < 300; ++n) {
    sent += cat("v:SIP/2.0/UDP h", n, "\nX: y\n");
    expected += cat("\r\nVia: SIP/2.0/UDP h", n);
  }
  EXPECT_THAT(Gate().response({.headers = sent}), testing::HasSubstr(expected + "\r\nFrom: "));
}

TEST(Response, IsNotSentIfNoDatagramCouldHoldIt) {
  std::string vias;
  while (vias.size() < 65000) vias += "v:x\n";
  EXPECT_EQ(Gate().decide(Request{.headers = vias}), Reason::kUnanswerable);
}

TEST(ToTag, DependsOnTheSecretAndTheTransactionAlone) {
  Gate gate;
  const std::string request = Request{}.text();
  const auto tag_for = [&](Gate& which, const std::string& text) {
    which.decide(text);
    return to_tag_of(which.last.verdict.response);
  };
  const std::string tag = tag_for(gate, request);
  EXPECT_EQ(to_tag_of(Gate().response({}, "192.0.2.1:9")), tag);
  EXPECT_NE(tag_for(gate, replaced(request, "z9hG4bK1", "z9hG4bK2")), tag);
  EXPECT_NE(tag_for(gate, replaced(request, "Call-ID: 1", "Call-ID: 2")), tag);
  EXPECT_NE(tag_for(gate, replaced(request, "CSeq: 7", "CSeq: 8")), tag);
  Gate other(replaced(config_with(kRedirectAll), "\"secret\"", "\"another\""));
  EXPECT_NE(tag_for(other, request), tag);
}

TEST(ToTag, OutlastsAReloadWithoutASecret) {
  const std::string config = replaced(config_with(kRedirectAll), R"(tag-secret="secret")", "");
  Gate gate(config);
  const std::string tag = to_tag_of(gate.response({}));
  ASSERT_TRUE(gate.reload(config).ok());
  EXPECT_EQ(to_tag_of(gate.response({})), tag);
}

}  // namespace
}  // namespace sosgate::test
