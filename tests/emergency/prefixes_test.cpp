#include "sosgate/emergency/prefixes.h"

#include <gmock/gmock.h>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

struct PrefixedCall {
  std::string uri;
  std::string pani;
  std::string service;
};

void expect_services(std::string_view lists, const std::vector<PrefixedCall>& calls) {
  Gate gate(config_with(kRedirectAll, cat("<lists>", lists, "</lists>")));
  for (const auto& [uri, pani, service] : calls)
    EXPECT_EQ(gate.service({.uri = uri, .pani = pani}), service) << uri << " in " << pani;
}

TEST(DialPrefix, OfAPartnerGoesBeforeEveryNumberThatAppliesThere) {
  const std::string japan = lte("44010");
  expect_services(R"(<everywhere><number digits="112"/><uri value="sip:help@b"/></everywhere>
    <home mcc="262" mnc="01"><number digits="19222" service="ambulance"/></home>
    <partner mcc="440"><prefix digits="184"/><prefix digits="#31#"/></partner>
    <partner mcc="440"><number digits="110" service="police"/></partner>
    <partner mcc="441"><number digits="118" service="marine"/></partner>
    <partner mcc="242"><number digits="110" service="fire"/><number digits="113"/></partner>)",
                  {{"tel:184110", japan, "sos.police"},
                   {"sip:184-110;phone-context=a@b;user=phone", japan, "sos.police"},
                   {"sip:%2331%23110@b", japan, "sos.police"},
                   {"tel:184112", japan, "sos"},
                   {"tel:18419222", japan, "sos.ambulance"},
                   {"tel:184118", "IEEE-802.11;country=JP", "sos.marine"},
                   {"tel:184118", japan, ""},
                   {"tel:184118", lte("44100"), ""},
                   {"tel:184113", japan, ""},
                   {"tel:184", japan, ""},
                   {"tel:1841100", japan, ""},
                   {"tel:184184110", japan, ""},
                   {"sip:184help@b", japan, ""},
                   {"tel:184110", lte("24201"), ""},
                   {"tel:184112", lte("26201"), ""},
                   {"tel:184112", "IEEE-802.11", ""}});
}

TEST(DialPrefix, OfOneNetworkIsNotThatOfItsNeighbour) {
  expect_services(R"(<partner mcc="440" mnc="10"><prefix digits="184"/></partner>
    <partner mcc="440"><number digits="110"/></partner>)",
                  {{"tel:184110", lte("44010"), "sos"},
                   {"tel:184110", "IEEE-802.11;country=JP", "sos"},
                   {"tel:184110", lte("44020"), ""}});
}

TEST(DialPrefix, OfTheHomeOrOfEverywhereGoesWithTheCaller) {
  expect_services(R"(<everywhere><prefix digits="*31#"/></everywhere>
    <home mcc="440"><prefix digits="184"/><number digits="110" service="police"/></home>
    <partner mcc="242"><number digits="110" service="fire"/><number digits="113"/></partner>)",
                  {{"tel:184110", "IEEE-802.11", "sos.police"},
                   {"tel:184110", lte("24201"), "sos.fire"},
                   {"tel:*31#113", lte("24201"), "sos"},
                   {"tel:184113", lte("44010"), ""}});
}

TEST(DialPrefix, YieldsToAListedNumberWhereThatApplies) {
  expect_services(R"(<everywhere><number digits="184119" service="gas"/></everywhere>
    <partner mcc="440"><prefix digits="184"/><number digits="184"/>
      <number digits="110" service="police"/><number digits="119" service="fire"/></partner>
    <partner mcc="441"><number digits="184110" service="poison"/></partner>)",
                  {{"tel:184119", lte("44010"), "sos.gas"},
                   {"tel:184", lte("44010"), "sos"},
                   {"tel:184110", lte("44010"), "sos.police"},
                   {"tel:184110", lte("44100"), "sos.poison"},
                   {"tel:184110", "IEEE-802.11;country=JP", "sos.poison"}});
}

TEST(DialPrefix, LeavesTheNumbersEntryInTheVerdict) {
  Gate gate(config_with(kRedirectAll, R"(<lists><everywhere><prefix digits="184"/>
    <number digits="911"/></everywhere></lists>)"));
  gate.decide(Request{.uri = "tel:184911"});
  ASSERT_NE(gate.last.verdict.call, nullptr);
  EXPECT_FALSE(gate.last.verdict.call->by_urn);
  EXPECT_EQ(gate.last.verdict.call->entry->identifier, "911");
}

TEST(DialPrefix, AndItsNumberHaveTheLengthOfANumberAtMost) {
  const std::string digits(kMaxNumberSize - 1, '7');
  expect_services(cat(R"(<everywhere><prefix digits="1"/><prefix digits="22"/><number digits=")",
                      digits, R"("/></everywhere>)"),
                  {{"tel:1-" + digits, "x", "sos"}, {"tel:22-" + digits, "x", ""}});
}

TEST(DialPrefix, IsPairedOnlyWithNumbersThatCanApplyBesideIt) {
  std::vector<ListEntry> entries;
  for (uint32_t n = 0; n < 1001; ++n)
    entries.push_back({.identifier = cat(n), .scope = Scope::kPartner, .plmn = {242, 0, 0}});
  for (uint32_t n = 0; n < 100; ++n) {
    entries.push_back({.identifier = cat('*', n),
                       .kind = ListEntry::kPrefix,
                       .scope = Scope::kPartner,
                       .plmn = {440, 0, 0}});
  }
  EXPECT_TRUE(must(prefixed_numbers(entries)).empty());
  for (ListEntry& entry : entries) entry.scope = Scope::kHome;
  EXPECT_THAT(message_of(prefixed_numbers(entries).status()),
              testing::HasSubstr("more pairs of a prefix and a number than the limit of 100000"));
}

TEST(DialPrefix, GivesNoRuleANumberToMatch) {
  const auto config = must(control::parse_config(
      config_with(R"(<policy><rule dialled="number" then="reject"/></policy>)",
                  R"(<lists><everywhere><prefix digits="184"/></everywhere></lists>)"),
      "f"));
  EXPECT_THAT(config.warnings, testing::ElementsAre(testing::HasSubstr("no listed number")));
}

}  // namespace
}  // namespace sosgate::test
