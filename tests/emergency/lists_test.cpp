#include <gmock/gmock.h>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

using Rows = std::vector<std::pair<std::string, std::string>>;

TEST(RequestUri, IsAnEmergencyInEachOfItsForms) {
  Gate gate;
  for (const auto& [uri, service] : Rows{
           {"tel:112", "sos"},
           {"Tel:(1)1-0.;phone-context=+49", "sos.police"},
           {"sips:%31%2D12:secret@example.net:5061;user=phone", "sos"},
           {"sip:112%3Bphone-context=example.net@example.net", "sos"},
           {"sip:%68elp@IMS.example.net;lr", "sos"},
           {"URN:SERVICES:Sos.Fire;a=b", "Sos.Fire"},
           {"urn:service:sos.country-specific.no.1412", "sos.country-specific.no.1412"},
           {"urn:service:sos.", "sos"},
           {"urn:service:sos.fire.a>b", "sos.fire"},
           {"urn:service:sos@example.net", "sos"},
           {"urn:service.sos.ambulance", "sos.ambulance"},
           {"urn:services.sos", "sos"},
           {"urn:service%3Asos", "sos"},
           {"sip:urn:service:sos.fire@ims.example.net", "sos.fire"},
           {"sips:URN:Services:sos;phone-context=a@b;user=phone", "sos"},
           {"sip:%75rn%3aservice%3Asos%2Epolice%3Bx=1@b", "sos.police"},
           {"sip:urn:service.sos:secret@b", "sos"},
           {"sip:urn:service:sos.fire." + std::string(200, 'x') + "@b", "sos.fire"},
       }) {
    EXPECT_EQ(gate.service({.uri = uri, .to = "<sip:a@b>"}), service) << uri;
  }
}

TEST(RequestUri, IsOrdinaryWhenItOnlyResemblesOne) {
  Gate gate;
  for (const char* uri : {"tel:1121",
                          "tel:+112",
                          "tel:12",
                          "tel:",
                          "tel:112%00",
                          "tel:112%0a",
                          "tel:112%",
                          "sip:112",
                          "sip:1.1.2",
                          "sip:112;x=y",
                          "sip:112%40a@b",
                          "fax:112",
                          "sip:Help@ims.example.net",
                          "sips:help@ims.example.net",
                          "sip:help@ims.example.net:5060",
                          "sip:help@ims.example.net.org",
                          "sip:hsip:help@ims.example.net",
                          "urn:service:soss",
                          "urn:service:sos-x",
                          "urn:sos",
                          "urn:service-sos",
                          "urn:service.test.sos",
                          "sip:urn:service:sos2@b",
                          "sip:urn:service:test.sos@b",
                          "sip:urn:service:counseling@sos",
                          "sip:urn:service@sos",
                          "sip:user@urn:service:sos",
                          "urn:service:"}) {
    EXPECT_EQ(gate.decide(Request{.uri = uri}), Reason::kOrdinary) << uri;
  }
}

TEST(AccessNetwork, TakesTheCellThatTheNetworkProvidedOverThePhones) {
  const std::string own = lte("26201");
  const std::string provided = "3GPP-E-UTRAN;network-provided;utran-cell-id-3gpp=24201a0b10c2d3e4";
  const std::vector<std::pair<std::string, std::string>> rows{
      {own + ", " + provided, "242-01"},
      {own + ";x=" + std::string(80, 'x') + ", " + provided, "242-01"},
      {own + "\r\nP-Access-Network-Info: " + lte("24201") + ";Network-Provided", "242-01"},
      {provided + ", " + own, "242-01"},
      {own + ", " + lte("24201"), "262-01"},
      {own + ", 3GPP-E-UTRAN;network-provided", "262-01"}};
  const auto headers = std::make_unique<sip::Headers>();
  for (const auto& [value, network] : rows) {
    const std::string text = "P-Access-Network-Info: " + value + "\r\n\r\n";
    headers->parse(text);
    EXPECT_EQ(AccessNetwork::of(*headers).plmn.to_string(), network) << value;
  }
}

TEST(AccessNetwork, TakesTheWidthOfTheMncFromTheLength) {
  const auto network_of = [](const std::string& text) {
    sip::Headers headers;
    headers.parse(text);
    return AccessNetwork::of(headers).plmn.to_string();
  };
  const auto cell = [&](std::string_view name, size_t length) {
    return network_of(cat("P-Access-Network-Info: x;", name, '=',
                          ("311480" + std::string(40, 'a')).substr(0, length)));
  };
  for (size_t length = 6; length < 40; ++length) {
    const auto among = [&](std::vector<size_t> all) {
      return std::count(all.begin(), all.end(), length) != 0;
    };
    const auto expected = [&](const auto& two, const auto& three) {
      return among(two) ? "311-48" : (among(three) ? "311-480" : "311");
    };
    using Lengths = std::vector<size_t>;
    EXPECT_EQ(cell("utran-cell-id-3gpp", length),
              expected(Lengths{16, 18, 20, 31}, Lengths{17, 19, 21, 32}))
        << length;
    EXPECT_EQ(cell("cgi-3gpp", length), expected(Lengths{13}, Lengths{14})) << length;
    EXPECT_EQ(cell("utran-sai-3gpp", length), expected(Lengths{13}, Lengths{14})) << length;
  }
  const std::string cellular = cat("Cellular-Network-Info: ", lte("50501"), "\r\n");
  EXPECT_EQ(network_of(cellular + "P-Access-Network-Info: IEEE-802.11\r\n"), "505-01");
  EXPECT_EQ(
      network_of(cat(cellular, "P-Access-Network-Info: a;cgi-3gpp=zz\r\nP-Access-Network-Info: ",
                     lte("24201"), ',', lte("26201"))),
      "242-01");
}

TEST(AccessNetwork, OnWifiIsTheCountryElseTheLastCell) {
  const auto last = [](std::string_view name, std::string_view plmn) {
    return cat("\r\n", name, ": ", lte(plmn), ";cell-info-age=12");
  };
  const std::vector<std::array<std::string, 3>> rows{
      {";country=NO", "242", ""},
      {R"(; Country = "no";i-wlan-node-id=1)", "242", ""},
      {";country=FR, IEEE-802.11;country=NO;network-provided", "242", ""},
      {";country=NO, " + lte("26201"), "262-01", "26201"},
      {";country=NO" + last("Cellular-Network-Info", "26201"), "242", ""},
      {";country=JP" + last("Cellular-Network-Info", "44110"), "441", "44110"},
      {";country=ZZ" + last("P-Cellular-Network-Info", "24201"), "242-01", "24201"},
      {";country=NOR;country-code=DE" + last("p-last-access-network-info", "24202"), "242-02",
       "24202"},
      {last("P-Last-Access-Network-Info", "24202") + last("Cellular-Network-Info", "24201"),
       "242-01", "24201"}};
  const auto headers = std::make_unique<sip::Headers>();
  for (const auto& [rest, plmn, cell] : rows) {
    const std::string text = "P-Access-Network-Info: IEEE-802.11" + rest + "\r\n\r\n";
    headers->parse(text);
    const AccessNetwork network = AccessNetwork::of(*headers);
    EXPECT_EQ(network.plmn.to_string(), plmn) << rest;
    EXPECT_EQ(network.cell.substr(0, 5), cell) << rest;
  }
}

TEST(Lists, ApplyUnderEveryMccOfACountry) {
  Gate gate(config_with(R"(<policy><rule plmn="441" network="roaming" then="redirect"/></policy>)",
                        R"(<lists>
    <home mcc="311" mnc="480"><number digits="110"/></home>
    <partner mcc="441" mnc="00"><number digits="110" service="sos.police"/></partner>
    <partner mcc="440"><number digits="118" service="sos.marine"/></partner></lists>)"));
  const auto from = [](std::string uri, std::string_view country) {
    return Request{.uri = std::move(uri), .pani = cat("IEEE-802.11;country=", country)};
  };
  EXPECT_EQ(gate.service(from("tel:110", "JP")), "sos.police");
  EXPECT_EQ(gate.service(from("tel:118", "JP")), "sos.marine");
  EXPECT_EQ(gate.last.verdict.reason, Reason::kRedirectPolicy);
  EXPECT_EQ(gate.service(from("tel:118", "US")), "");
  ASSERT_EQ(gate.service(from("tel:110", "US")), "sos");
  EXPECT_FALSE(gate.last.verdict.call->roaming);
  ASSERT_EQ(gate.service(from("tel:110", "PR")), "sos");
  EXPECT_FALSE(gate.last.verdict.call->roaming);
  EXPECT_EQ(gate.service({.uri = "tel:118", .pani = lte("44100")}), "");
}

TEST(Lists, GiveTheMostSpecificEntry) {
  Gate gate(config_with(kRedirectAll, R"(<lists>
    <partner mcc="242" mnc="01"><number digits="1" service="sos.network"/><number digits="2" service="sos.network"/></partner>
    <partner mcc="242"><number digits="1" service="sos.country"/></partner>
    <everywhere><number digits="1" service="sos.everywhere"/><number digits="3" service="sos.everywhere"/></everywhere>
    <home mcc="262" mnc="01"><number digits="1" service="sos.first-home"/></home>
    <home mcc="232" mnc="03"><number digits="1" service="sos.second-home"/><number digits="4" service="sos.second-home"/></home>
    <partner mcc="262"><number digits="1" service="sos.country"/></partner></lists>)"));
  const std::string only_mcc = "x;utran-cell-id-3gpp=242";
  const std::vector<std::array<std::string, 3>> rows{
      {"tel:1", lte("24201"), "sos.network"},
      {"tel:1", lte("242001"), "sos.country"},
      {"tel:1", only_mcc, "sos.country"},
      {"tel:1", lte("26201"), "sos.first-home"},
      {"tel:1", lte("26202"), "sos.country"},
      {"tel:1", "IEEE-802.11;country=DE", "sos.first-home"},
      {"tel:1", lte("23203"), "sos.second-home"},
      {"tel:1", lte("23299"), "sos.second-home"},
      {"tel:1", lte("50501"), "sos.first-home"},
      {"tel:1", "", "sos.first-home"},
      {"tel:2", only_mcc, "sos.network"},
      {"tel:2", lte("24202"), ""},
      {"tel:2", "", ""},
      {"tel:3", lte("24201"), "sos.everywhere"},
      {"tel:4", lte("26201"), "sos.second-home"}};
  for (const auto& [uri, pani, service] : rows)
    EXPECT_EQ(gate.service({.uri = uri, .pani = pani}), service) << uri << pani;
}

TEST(Lists, MatchWholeNumbersInASetTooLargeForTheAutomaton) {
  std::string numbers;
  for (int n = 100; n < 5000; n += 2)
    numbers += cat(R"(<number digits=")", n, R"(" service="sos.n)", n, R"("/>)");
  Gate gate(
      config_with(kRedirectAll, cat("<lists><everywhere>", numbers, "</everywhere></lists>")));
  for (int n = 1; n < 10000; n += 7) {
    EXPECT_EQ(gate.service({.uri = cat("tel:", n)}),
              n >= 100 && n < 5000 && n % 2 == 0 ? cat("sos.n", n) : "");
  }
}

/// Every second key is listed, and some are the beginnings of others.
void expect_whole_keys_to_match(std::string_view before, int count, std::string_view behind) {
  std::vector<std::string> all;
  all.reserve(static_cast<size_t>(count));
  for (int n = 0; n < count; ++n) all.push_back(cat(before, n, behind));
  std::vector<std::string_view> listed;
  for (size_t n = 0; n < all.size(); n += 2) listed.emplace_back(all[n]);
  const Matcher matcher = must(Matcher::compile(listed, 1));
  for (uint32_t n = 0; n < all.size(); ++n) {
    ASSERT_EQ(matcher.find(all[n], 0), n % 2 == 0 ? std::optional(n / 2) : std::nullopt) << all[n];
    ASSERT_EQ(matcher.find(all[n] + 'x', 0), std::nullopt) << all[n];
    ASSERT_EQ(matcher.find('x' + all[n], 0), std::nullopt) << all[n];
  }
  EXPECT_EQ(matcher.find(before, 0), std::nullopt);
}

TEST(Lists, MatchWholeKeysInSetsOfWhichHyperscanHasTheStems) {
  expect_whole_keys_to_match("", 42'000, "");
  expect_whole_keys_to_match("sip:psap-", 3000, "@ims.example.net");
}

TEST(Lists, MayBeEmptyAndUrnsStillCount) {
  Gate gate(config_with(kRedirectAll, ""));
  EXPECT_EQ(gate.service({.uri = "urn:service:sos"}), "sos");
  EXPECT_EQ(gate.service({.uri = "tel:112"}), "");
}

TEST(Lists, MatchAUriWhoseUserIsANumberOfAnotherNetwork) {
  Gate gate(config_with(
      kRedirectAll,
      R"(<lists><partner mcc="242"><number digits="113" service="sos.ambulance"/></partner>
    <everywhere><uri value="sip:113@psap.example.net" service="sos.gas"/><uri value="sip:psap.example.net"/></everywhere></lists>)"));
  EXPECT_EQ(gate.service({.uri = "sip:113@psap.example.net"}), "sos.gas");
  EXPECT_EQ(gate.service({.uri = "sip:113@psap.example.net", .pani = lte("24201")}),
            "sos.ambulance");
  EXPECT_EQ(gate.service({.uri = "sip:PSAP.example.net"}), "sos");
}

}  // namespace
}  // namespace sosgate::test
