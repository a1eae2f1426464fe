#include <gmock/gmock.h>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

class ListFiles : public testing::Test {
 protected:
  /// The entries as text, or the error without the folder.
  std::string load(std::string_view lists) const {
    const auto config = control::load_config(
        folder.write("main.xml", config_with("", cat("<lists>", lists, "</lists>"))));
    if (!config.ok()) return replaced(message_of(config.status()), folder.path(""), "");
    std::string text;
    for (const ListEntry& entry : config->gate.lists.entries) {
      text += cat(entry.scope == Scope::kHome ? "home " : "", entry.plmn.to_string(), ':',
                  entry.identifier, '=',
                  entry.kind == ListEntry::kPrefix ? "prefix" : entry.service, ' ');
    }
    return text;
  }

  std::string load_csv(std::string_view text) const {
    folder.write("list.csv", text);
    return load(R"(<include file="list.csv"/>)");
  }

  TemporaryFolder folder;
};

TEST_F(ListFiles, CsvMeansTheSameHoweverItWasSaved) {
  for (const char* text : {
           "mcc,mnc,number,service\n505,01,000,\n242,,113,sos.ambulance\n",
           "505,01,000\n242,,113,sos.ambulance",
           "\xef\xbb\xbfMCC;MNC;Number;Service\r\n\r\n505;01;000;SOS\r\n;;;\r\n242;;1 "
           "13;Ambulance\r\n",
           "Emergency numbers, 2026, draft\n\nmcc\tmnc\tnumber\tservice\n505\t01\t000\n242\t\t1\xa0"
           "13\tambulance\n",
           "sep=;\nnumber;note;service;mnc;mcc\n\"000\";\"a;\"\"b\"\"\nc\";;'01;505\n113;Troms\xf8;"
           "sos.ambulance;;242\n",
           ",mcc , mnc , number , service,\n,505,=\"01\",\"=\"\"000\"\"\",sos,\n# a remark\n, "
           "\"242\" ,*,113,urn:service:sos.ambulance\n",
       }) {
    EXPECT_EQ(load_csv(text), "505-01:000=sos 242:113=sos.ambulance ") << text;
  }
}

TEST_F(ListFiles, CsvThatASpreadsheetDamagedIsRefusedByLine) {
  const std::vector<std::pair<std::string, std::string>> rows{
      {"#N/A,01,000", R"(bad mcc "#N/A")"},
      {"505,1,000", R"(mnc "1" has lost its leading zeros)"},
      {"505,01,0", R"(number "0" has lost its leading zeros)"},
      {"1,01,112", R"(mcc "1" has lost its leading zeros)"},
      {"310,30,911", R"(mnc "30" has lost its leading zeros)"},
      {"505,01,112.0", R"(number "112.0" was saved as a decimal)"},
      {"505,01,1.12E+02", R"(bad number "1.12E+02")"},
      {",,112", R"(bad mcc "")"},
      {"505,01", R"(bad number "")"},
      {"440,,184.0,prefix", R"(prefix "184.0" was saved as a decimal)"},
      {"440,,+184,prefix", R"(bad prefix "+184")"},
      {"505,01,112,polizei", R"(bad service "polizei")"},
      {"505,01,\"112", "a quote is never closed"},
  };
  for (const auto& [row, message] : rows) {
    EXPECT_THAT(load_csv("mcc,mnc,number,service\n\n" + row),
                testing::StartsWith("list.csv:3: " + message));
  }
  EXPECT_THAT(load_csv("5O5,01,000\n505,01,112"),
              testing::StartsWith(R"(list.csv:1: bad mcc "5O5")"));
  EXPECT_THAT(load_csv("just some words"), testing::StartsWith("list.csv:1: no entries"));
}

TEST_F(ListFiles, CsvCanNameEveryNetworkAndTheHomeNetwork) {
  folder.write("list.csv", "*,,112\n262,01,110\n262,02,110");
  EXPECT_EQ(load(R"(<include file="list.csv"/><home mcc="262" mnc="01"/>)"),
            "000:112=sos home 262-01:110=sos 262-02:110=sos ");
}

TEST_F(ListFiles, NamePrefixes) {
  EXPECT_EQ(load_csv("440,,184,Prefix\n440,,184,fire\n*,,9,prefix"),
            "440:184=prefix 440:184=sos.fire 000:9=prefix ");
  EXPECT_THAT(
      load(R"(<everywhere><prefix digits="+81"/></everywhere>)"),
      testing::AllOf(testing::StartsWith("main.xml:3: "), testing::HasSubstr("such as 184")));
  EXPECT_THAT(load(R"(<everywhere><prefix digits="184" service="fire"/></everywhere>)"),
              testing::HasSubstr("service"));
}

TEST_F(ListFiles, OwnEntriesOverrideIncludedOnesAndLaterIncludesEarlier) {
  const std::string first =
      folder.write("first.xml", R"(<lists><partner mcc="262"><number digits="11" service="gas"/>
    <number digits="22" service="gas"/><number digits="33" service="gas"/></partner></lists>)");
  const std::string second = folder.write("second.csv", "262,,11,fire\n262,,22,fire");
  Gate gate(config_with(
      kRedirectAll,
      cat(R"(<lists><include file=")", first, R"("/><include file=")", second,
          R"("/><partner mcc="262"><number digits="11" service="police"/></partner></lists>)")));
  EXPECT_EQ(gate.service({.uri = "tel:11"}), "sos.police");
  EXPECT_EQ(gate.service({.uri = "tel:22"}), "sos.fire");
  EXPECT_EQ(gate.service({.uri = "tel:33"}), "sos.gas");
}

TEST_F(ListFiles, IncludesThatCannotEndAreRefused) {
  folder.write("a.xml", R"(<lists><include file="b.xml"/></lists>)");
  folder.write("b.xml", "<lists>\n<include file=\"./a.xml\"/></lists>");
  EXPECT_THAT(load(R"(<include file="a.xml"/>)"), testing::StartsWith("b.xml:2: an include loop"));
  EXPECT_THAT(load(R"(<include file="absent.csv"/>)"),
              testing::StartsWith("main.xml:3: absent.csv: cannot read it: No such file"));
  for (int n = 0; n < 20; ++n)
    folder.write(cat(n, ".xml"), cat(R"(<lists><include file=")", n + 1, R"(.xml"/></lists>)"));
  EXPECT_THAT(load(R"(<include file="0.xml"/>)"),
              testing::StartsWith("7.xml:1: includes go past the limit of 8 levels"));
}

TEST_F(ListFiles, NoneIsReadAfterALimit) {
  // The last is read first.
  folder.write("a.xml", R"(<lists><include file="bad.csv"/><include file="b.xml"/></lists>)");
  folder.write("bad.csv", "262,,x");
  std::string many;
  for (int n = 0; n < 1022; ++n) many += R"(<include file="bad.csv"/>)";
  folder.write("b.xml", "<lists>" + many + "</lists>");
  EXPECT_EQ(load(R"(<include file="a.xml"/>)"),
            "b.xml:1: includes go past the limit of 8 levels or 1024 files");
}

TEST_F(ListFiles, OneWithNothingInItGivesAWarningOrAnError) {
  const auto outcome = [&](std::string_view text) {
    folder.write("list", text);
    const auto config = control::load_config(
        folder.write("main.xml", config_with("", R"(<lists><include file="list"/></lists>)")));
    if (!config.ok()) return message_of(config.status());
    return config->warnings.empty() ? "" : config->warnings[0];
  };
  for (const char* text :
       {"mcc,mnc,number,service\n", "Title\nnumber;mcc;note\n# none\n", "<lists/>",
        R"(<lists><!-- none --><partner mcc="242"/></lists>)", "<sosgate><lists/></sosgate>"}) {
    EXPECT_THAT(outcome(text), testing::HasSubstr("list:1: warning: this list has no entries"))
        << text;
  }
  for (const char* text : {"", "\n", "# none\n", R"(countries { iso_code: "NO" })"})
    EXPECT_THAT(outcome(text), testing::HasSubstr("list:1: no entries")) << text;
  EXPECT_EQ(outcome(R"(<lists><home mcc="262"/></lists>)"), "");
}

}  // namespace
}  // namespace sosgate::test
