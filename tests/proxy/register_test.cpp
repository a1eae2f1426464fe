// What the P-CSCF adds to a REGISTER (TS 24.229 §5.2.2.1).
#include "tests/support/transport_test.h"

namespace sosgate::test {
namespace {

using testing::ElementsAre;

class Register : public TransportTest {
 protected:
  Received forwarded(const Headers& headers = {}) {
    lab.phone.request(endpoint(ProxyLab::kProxy), "REGISTER", "sip:example.net", headers);
    return lab.core.expect("REGISTER");
  }
};

SOSGATE_OVER_UDP_AND_TCP(Register);

TEST_P(Register, GainsTheNetworksHeadersInPlaceOfThePhones) {
  lab.start_proxy(R"(ioi="ims.example.net")");
  const Received request = forwarded({{"P-Visited-Network-ID", "forged"},
                                      {"P-Charging-Vector", "icid-value=forged"},
                                      {"Require", "sec-agree, gruu"}});
  EXPECT_THAT(request.values("P-Visited-Network-ID"), ElementsAre("ims.example.net"));
  EXPECT_THAT(request.values("Supported"), ElementsAre("path"));
  EXPECT_THAT(request.values("Require"), ElementsAre("gruu", "path"));
  EXPECT_THAT(
      request.values("P-Charging-Vector"),
      ElementsAre(testing::MatchesRegex("icid-value=[0-9a-f]{16};.*;orig-ioi=ims.example.net")));
  lab.core.answer(request, 200, {{"P-Charging-Vector", "icid-value=1"}});
  EXPECT_FALSE(lab.phone.expect(200).has("P-Charging-Vector"));
}

TEST_P(Register, NamesTheNetworkAsTheOperatorDoes) {
  lab.start_proxy(R"(ioi="a" visited-network='Net "1"')");
  EXPECT_EQ(forwarded().field("P-Visited-Network-ID"), R"("Net \"1\"")");
}

TEST_P(Register, NamesTheNetworkAfterThePcscfIfNothingElseDoes) {
  lab.start_proxy();
  EXPECT_EQ(forwarded().field("P-Visited-Network-ID"), "pcscf.example.net");
}

TEST_P(Register, StillReachesARegistrarThatKnowsNoPath) {
  lab.start_proxy();
  lab.core.answer(forwarded(), 420, {{"Unsupported", "path"}});
  const Received again = lab.core.expect("REGISTER");
  EXPECT_FALSE(again.has("Require"));
  lab.core.answer(again, 200);
  lab.phone.expect(200);
  EXPECT_FALSE(forwarded().has("Require"));
}

TEST_P(Register, IsRefusedForAnExtensionThatThePhoneRequired) {
  lab.start_proxy();
  lab.core.answer(forwarded({{"Require", "gruu"}}), 420, {{"Unsupported", "gruu"}});
  lab.phone.expect(420);
}

}  // namespace
}  // namespace sosgate::test
