#include <gmock/gmock.h>

#include "control/config/text_file.h"
#include "control/config/xml.h"
#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

using namespace std::string_literals;
using testing::HasSubstr;
using testing::StartsWith;

absl::StatusOr<control::Config> config_of(const std::string& bytes) {
  SOSGATE_ASSIGN(const std::string text, control::decode_text(bytes, "f.xml"));
  return control::parse_config(text, "f.xml");
}

std::string error_of(const std::string& bytes) {
  const absl::Status status = config_of(bytes).status();
  EXPECT_TRUE(absl::IsInvalidArgument(status)) << bytes.substr(0, 300);
  return message_of(status);
}

TEST(Config, NamesTheLineAndTheCauseOfEachError) {
  const auto in_list = [](std::string_view entry) {
    return cat("<lists><everywhere>", entry, "</everywhere></lists>");
  };
  const std::vector<std::pair<std::string, std::string>> rows{
      {"<polcy/>", "unknown element <polcy> in <sosgate>; expected pcscf,"},
      {R"(<policy than="forward"/>)", R"(unknown attribute "than" in <policy>; expected then,)"},
      {R"(<policy then="drop"/>)",
       R"(bad then "drop" in <policy>; expected redirect, forward, ordinary or reject)"},
      {"<policy/><policy/>", "a second <policy>"},
      {R"(<policy then="forward" then="redirect"/>)", R"(attribute "then" is given twice)"},
      {R"(<policy reason="a&#13;&#10;b"/>)", "expected no control character"},
      {"<policy reason=\"a\x01\"/>", "expected no control character"},
      {"<policy reason=\"Troms\xf8\"/>", "expected UTF-8"},
      {R"(<policy reason="a & b"/>)", "unknown entity"},
      {R"(<policy reason="&nbsp;"/>)", R"(unknown entity "&nbsp;")"},
      {R"(<policy reason="&#xD800;"/>)", "unknown entity"},
      {R"(<policy reason="a < b"/>)", "write it as &lt;"},
      {cat(R"(<policy reason=")", std::string(513, 'x'), R"("/>)"), "1 to 512 bytes"},
      {"<policy>redirect</policy>", R"(the text "redirect" in <policy>)"},
      {"<policy></lists>", "</lists> does not close <policy> of line 2"},
      {"<policy then=redirect/>", "not well-formed XML"},
      {R"(<policy><rule plmn="505-1"/></policy>)", R"(bad plmn "505-1")"},
      {R"(<policy><rule cell="262g"/></policy>)", R"(bad cell "262g")"},
      {R"(<policy><register plmn="505"/></policy>)", R"(<register> has no "then")"},
      {R"(<policy><register then="redirect"/></policy>)", "expected reject or forward"},
      {in_list(R"(<number digits="11a"/>)"), R"(bad digits "11a")"},
      {in_list(R"(<number digits=""/>)"), R"(bad digits "")"},
      {in_list("<number/>"), R"(<number> has no "digits")"},
      {in_list(R"(<number digits="1" service="sos2"/>)"), R"(bad service "sos2")"},
      {in_list(R"(<uri value="sip:a@b&gt;"/>)"), "expected a SIP URI"},
      {in_list(R"(<number digits="1"/><number digits="1" service="fire"/>)"),
       "1 is sos.fire here, but sos in line 2"},
      {R"(<lists><home mcc="26" mnc="01"/></lists>)", R"(bad mcc "26")"},
      {R"(<lists><home mcc="262" mnc="1"/></lists>)", R"(bad mnc "1")"},
      {R"(<access prefix="10.0.0.1/8"/>)", "no bits set beyond its length"},
      {R"(<rescue refusals="480 200"/>)", "expected statuses from 400 to 699"},
      {R"(<rescue refusals="5x"/>)", "expected statuses from 400 to 699"},
      {R"(<rescue status="480"/>)", "expected 380 or 503"},
      {R"(<rescue after-ms="2"/>)", "expected a whole number from 100 to"},
      {R"(<overload ceiling="-1"/>)", "expected a whole number from 1 to"},
      {R"(<overload resource-priority="ets; wps"/>)", "expected namespaces or whole values"},
      {R"(<overload resource-priority="ets."/>)", "expected namespaces or whole values"},
      {R"(<registrations learn="true" capacity="99999999999999999999"/>)", "bad capacity"},
      {R"(<ports access="net_af_packet0,iface=a" core="net_tap0"/>)",
       "af_packet loses fragmented datagrams"},
      {R"(<ports access="eth0" core="net_tap0"/>)", "expected a PCI address"},
      {R"(<ports access="net_tap0" core="net_tap0,iface=b"/>)", "another device name"},
      {R"(<workers count="3" cores="2-3"/>)", "expected 2, the number of cores named"},
      {R"(<workers cores="3-2"/>)", "bad cores"},
      {"<!DOCTYPE x>", "a document type declaration"},
  };
  for (const auto& [section, message] : rows) {
    EXPECT_THAT(error_of(config_with(section, "")),
                AllOf(StartsWith("f.xml:2: "), HasSubstr(message)));
  }
}

TEST(Config, RefusesAFileThatIsNoConfiguration) {
  const std::string good = config_with("");
  EXPECT_THAT(error_of(""), StartsWith("f.xml:1: no XML element"));
  EXPECT_THAT(error_of("<other/>"), HasSubstr("expected <sosgate>"));
  EXPECT_THAT(error_of(good + "<sosgate/>"), HasSubstr("a second root"));
  EXPECT_THAT(error_of(R"(<sosgate version="1"/>)"), HasSubstr("no <pcscf>"));
  EXPECT_THAT(error_of(replaced(good, R"(version="1")", R"(version="2")")),
              HasSubstr(R"(bad version "2")"));
  EXPECT_THAT(error_of(replaced(good, "198.51.100.1", "pcscf")),
              HasSubstr(R"(bad address "pcscf")"));
  EXPECT_THAT(error_of(replaced(good, "\"secret\"", "\"hush\x01\"")), Not(HasSubstr("hush")));
  for (size_t size = 1; size + 1 < good.size(); ++size)
    EXPECT_THAT(error_of(good.substr(0, size)), StartsWith("f.xml:"));
}

TEST(Config, RefusesDeepNestingWhateverHidesIt) {
  for (const std::string tag : {"<a>", R"(<a b="/>">)", R"(<a=">)", "<a><!-- </a> -->"}) {
    std::string text;
    for (int n = 0; n < 200'000; ++n) text += tag;
    EXPECT_THAT(error_of(text), HasSubstr("deeper than the limit of 32")) << tag;
  }
}

TEST(Config, ReportsSeveralErrorsAtOnce) {
  EXPECT_THAT(error_of(config_with("<a/>\n<policy\nthen=\"b\"/>")),
              testing::MatchesRegex("f.xml:2: .*\nf.xml:4: .*"));
}

std::string times_over(int count, std::string_view text) {
  std::string all;
  for (int n = 0; n < count; ++n) all += text;
  return all;
}

TEST(Config, StopsCountingErrorsAndWarnings) {
  EXPECT_THAT(error_of(config_with(times_over(30, "<a/>"))), testing::EndsWith("\nand 10 more"));
  EXPECT_THAT(error_of(config_with(times_over(2000, "<a/>"))),
              testing::EndsWith("\nand at least 980 more"));
  const std::vector<std::string> warnings =
      must(config_of(config_with("<policy>" + times_over(150, "<rule/>") + "</policy>"))).warnings;
  ASSERT_EQ(warnings.size(), 101U);
  EXPECT_EQ(warnings.back(), "warning: and 49 more");
}

TEST(Config, ReadsNothingAfterALimit) {
  EXPECT_EQ(error_of(config_with("<policy>" + times_over(1025, "<rule/>") +
                                 R"(<rule then="x"/></policy>)")),
            "f.xml:2: more rules than the limit of 1024");
  std::string attributes;
  for (int n = 0; n < 33; ++n) attributes += cat(" a", n, "=''");
  EXPECT_EQ(error_of(config_with("<policy" + attributes + "/>")),
            "f.xml:2: more attributes than the limit of 32");
}

std::string outline_of(const control::Element& element) {
  std::string text = cat('<', element.name, ' ', element.origin.line, ' ', element.text);
  for (const auto& each : element.attributes) text += cat(' ', each.name, each.value, each.line);
  for (control::Children all(element); const control::Element* child = all.next();)
    text += outline_of(*child);
  return text + '>';
}

TEST(LargeXml, MeansTheSameAndHasTheSameErrors) {
  const std::string small = "<b c='&lt;'\nd='/>'> e <f/></b><!-- <g> --><?h?><![CDATA[<]]>i\n<_/>";
  const std::string half = times_over(300, small);
  const auto outline = [](const absl::StatusOr<control::Element>& root) {
    return root.ok() ? outline_of(*root) : message_of(root.status());
  };
  for (const std::string& middle : std::vector<std::string>{
           "", "<j/><k>" + half + "</k><?l?><k>" + half + "</k>",
           "<m n='" + std::string(20'000, 'o') + "'/>", "<p q='' q=''/>", "<p q=r/>", "&s;"}) {
    const std::string text = cat("\n<a>", half, middle, half, "</a>");
    EXPECT_EQ(outline(control::parse_large_xml(text, "f")), outline(control::parse_xml(text, "f")))
        << middle.substr(0, 20);
  }
  const std::string with_text = cat("<a>", times_over(4000, "<b/>t"), "</a>");
  EXPECT_EQ(outline(control::parse_large_xml(with_text, "f")),
            outline(control::parse_xml(with_text, "f")));
  const std::string text = "<a>" + half + "</a>";
  EXPECT_LT(must(control::parse_large_xml(text, "f")).children.size(), 5U);
}

std::string utf16(std::string_view latin1, bool big_endian) {
  std::string bytes;
  for (const char c : latin1) bytes += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return bytes;
}

TEST(Config, MeansTheSameHoweverItWasSaved) {
  const std::string utf8 = config_with(
      R"(<policy then=" Redirect " reason="Tromsø"/>)",
      R"(<lists><home mcc="2 62"><number digits="1 1 0" service="URN:Service:SOS.Police"/></home></lists>)");
  const std::string latin1 = replaced(utf8, "ø", "\xf8");
  const std::string declaration = "<?xml version='1.0' encoding='ISO-8859-1'?>";
  for (const std::string& bytes :
       {utf8, "\xef\xbb\xbf" + utf8, replaced(utf8, "\n", "\r\n"), replaced(utf8, "\n", "\r"),
        declaration + latin1, declaration + utf8, "\xff\xfe" + utf16(latin1, false),
        "\xfe\xff" + utf16(latin1, true), utf16(latin1, false), "<!-- \xf8 -->" + utf8}) {
    const control::Config config = must(config_of(bytes));
    const Rule& rule = config.gate.policy.rules[0];
    const ListEntry& entry = config.gate.lists.entries.at(0);
    EXPECT_EQ(cat(rule.style.reason, ' ', rule.origin, ' ', entry.identifier, ' ', entry.service),
              "Tromsø f.xml:2 110 sos.police");
    EXPECT_EQ(rule.then, Then::kRedirect);
  }
  EXPECT_THAT(error_of("\xff\xfe" + utf16(latin1, false) + 'x'), HasSubstr("cut short"));
  EXPECT_THAT(error_of("PK\3\4\0\0"s), HasSubstr("save a workbook as CSV"));
}

TEST(Config, RefusesAFileBeyondTheSizeLimit) {
  EXPECT_THAT(message_of(control::load_config("/dev/zero").status()),
              HasSubstr("larger than the limit of 32 MiB"));
}

}  // namespace
}  // namespace sosgate::test
