#include <gmock/gmock.h>

#include <random>

#include "sosgate/sip/accept.h"
#include "sosgate/sip/body.h"
#include "sosgate/sip/line_scan.h"
#include "sosgate/sip/start_line.h"
#include "sosgate/sip/via.h"
#include "tests/support/guard_page.h"
#include "tests/support/simd_levels.h"

namespace sosgate::test {
namespace {

using testing::ElementsAre;

sip::Headers headers_of(std::string_view text) {
  sip::Headers headers;
  headers.parse(text);
  return headers;
}

template <const auto& kHeader>
std::vector<std::string_view> values_of(const sip::Headers& headers) {
  std::vector<std::string_view> values;
  headers.for_values<kHeader>([&](std::string_view value) { values.push_back(value); });
  return values;
}

/// The starts of the lines, then where the body starts, then whether one is folded.
std::vector<size_t> lines_of(std::string_view text) {
  std::vector<size_t> found{0};
  size_t body = text.size();
  bool folded = false;
  for (size_t start = 0; start < text.size(); found.push_back(start)) {
    const size_t end = std::min(text.find('\n', start), text.size());
    const std::string_view line = text.substr(start, end - start);
    if (end < text.size() && (line.empty() || line == "\r")) {
      body = end + 1;
      break;
    }
    folded |= sip::is_blank(line[0]);
    start = end + 1;
  }
  found.insert(found.end(), {body, folded ? 1U : 0U});
  return found;
}

TEST(LineScan, AgreesWithAPlainLoopAtEachSimdLevel) {
  std::mt19937 random(3);
  GuardPage page;
  for (int round = 0; round < 5000; ++round) {
    std::string text;
    const std::array<std::string, 8> pieces{
        "x\n", "x\r\n", std::string(random() % 90, 'x'),    "\r", "\n",
        " ",   "\t",    random() % 2 == 0 ? "\x0b" : "\xc3"};
    for (size_t n = random() % 200; n > 0; --n)
      text += pieces[random() % (random() % 40 == 0 ? 8 : 3)];
    at_each_simd_level([&] {
      std::vector<uint16_t> starts(text.size() + 66);
      const sip::Lines lines = sip::scan_lines(page.before_guard(text), starts.data());
      std::vector<size_t> found(starts.data(), starts.data() + lines.count + 1);
      found.insert(found.end(), {lines.body, lines.folded ? 1U : 0U});
      ASSERT_EQ(found, lines_of(text)) << text;
    });
  }
}

TEST(FirstMark, IsTheLowestBitOrTheWidth) {
  for (size_t bit = 0; bit < 64; ++bit) EXPECT_EQ(sip::first_mark(~uint64_t{0} << bit), bit);
  EXPECT_EQ(sip::first_mark(uint64_t{0}), 64U);
  EXPECT_EQ(sip::first_mark(__uint128_t{1} << 70), 70U);
  EXPECT_EQ(sip::first_mark(__uint128_t{0}), 128U);
}

TEST(Mark, KnowsTheEndsOfEachRange) {
  at_each_simd_level([] {
    for (int byte = 0; byte < 256; ++byte) {
      const std::string text(64, static_cast<char>(byte));
      EXPECT_EQ(sip::mark<sip::kDigits>(text) != 0, byte >= '0' && byte <= '9') << byte;
      EXPECT_EQ(sip::mark<sip::kSpaces>(text) != 0, byte >= '\t' && byte <= ' ') << byte;
      EXPECT_EQ(sip::mark<sip::kCapitals>(text) != 0, byte >= 'A' && byte <= 'Z') << byte;
    }
  });
}

TEST(Mark, SeesNothingBeyondItsTextWhereverThatLiesInAPage) {
  GuardPage page;
  const std::string_view all = page.before_guard(std::string(4096 + 200, ';'));
  at_each_simd_level([&] {
    EXPECT_EQ(sip::mark<';'>({}), 0U);
    for (size_t start = 0; start <= all.size(); ++start) {
      for (const size_t size : {0U, 1U, 31U, 32U, 63U, 64U}) {
        const std::string_view text = all.substr(start, size);
        ASSERT_EQ(sip::mark<';'>(text), static_cast<uint64_t>((__uint128_t{1} << text.size()) - 1));
      }
    }
  });
}

TEST(FindAny, AgreesWithTheStandardLibrary) {
  GuardPage page;
  at_each_simd_level([&] {
    for (size_t size = 0; size < 140; size += 1 + size / 70) {
      for (size_t hit = 0; hit <= size; ++hit) {
        const std::string text =
            (std::string(hit, 'x') + ';' + std::string(size, 'x')).substr(0, size);
        for (size_t from = 0; from <= size + 1; ++from) {
          const size_t expected = std::min(text.find(';', from), size);
          ASSERT_EQ((sip::find_any<',', ';'>(page.before_guard(text), from)), expected);
          ASSERT_EQ((sip::find_any<',', ';'>(page.after_guard(text), from)), expected);
        }
      }
    }
  });
}

TEST(Keyword, IgnoresTheCaseOfLettersOnly) {
  EXPECT_TRUE(sip::is_keyword("P-Access-NETWORK-Info", "p-access-network-info"));
  EXPECT_FALSE(sip::is_keyword("P-Access-Netw0rk-Info", "p-access-network-info"));
  EXPECT_FALSE(sip::is_keyword("call\rid", "call-id"));  // CR is `-` without bit 5
}

TEST(StartLine, IsReadLeniently) {
  for (const char* text :
       {"INVITE tel:112 SIP/2.0\r\nrest", "\r\n\r\nINVITE tel:112 SIP/2.0\nrest",
        "INVITE  \ttel:112  sip/2.0 \r\nrest", "INVITE <tel:112> SIP/2.0\r\nrest"}) {
    sip::StartLine line;
    ASSERT_EQ(sip::parse_start_line(text, line), sip::MessageKind::kRequest) << text;
    EXPECT_EQ(line.method_name, "INVITE");
    EXPECT_EQ(line.uri, "tel:112");
    EXPECT_EQ(line.rest, "rest");
  }
}

TEST(StartLine, TellsWhatIsNoRequest) {
  sip::StartLine line;
  EXPECT_EQ(sip::parse_start_line("\r\n\r\n", line), sip::MessageKind::kKeepAlive);
  EXPECT_EQ(sip::parse_start_line("SIP/2.0 200 \r\n", line), sip::MessageKind::kResponse);
  EXPECT_EQ(line.status, 200U);
  for (const char* text :
       {"INVITE tel:112", "INVITE SIP/2.0", "GET / HTTP/1.1\r\n", "INVITE tel:112 SIP/3.0\r\n",
        "IN(VITE tel:112 SIP/2.0\r\n", "SIP/2.0 2000 OK\r\n"}) {
    EXPECT_EQ(sip::parse_start_line(text, line), sip::MessageKind::kNotSip) << text;
  }
}

TEST(Headers, AreFoundInEverySpelling) {
  const sip::Headers headers = headers_of(
      "V: one\nTO \t:\r\n\tfolded\r\n  twice \r\nTotal: no\r\nVia-Not: no\r\nX: a\r\n Via: "
      "no\r\ni:id\r\n"
      "via : two,\r\n three\r\nCall-ID: second\r\n\r\nFrom: the body");
  EXPECT_THAT(values_of<sip::kVia>(headers), ElementsAre("one", "two", "three"));
  EXPECT_EQ(headers.first<sip::kTo>(), "folded\r\n  twice");
  EXPECT_EQ(headers.first<sip::kCallId>(), "id");
  EXPECT_FALSE(headers.has<sip::kFrom>());
  EXPECT_EQ(headers.body(), "From: the body");
}

TEST(Headers, HaveNoLimitInNumberAndNeedNoLastLineEnd) {
  std::string text;
  for (int n = 0; n < 1000; ++n) text += "v: " + std::to_string(n) + "\r\nX: y\r\n";
  text += "To: last";
  at_each_simd_level([&] {
    const sip::Headers headers = headers_of(text);
    EXPECT_EQ(values_of<sip::kVia>(headers).size(), 1000U);
    EXPECT_EQ(sip::own_via(headers).value, "999");
    EXPECT_EQ(headers.first<sip::kTo>(), "last");
  });
}

TEST(Values, SplitOutsideQuotesAndBrackets) {
  EXPECT_THAT(values_of<sip::kContact>(headers_of(R"(m: "a,\"b" <sip:c,d@e>;f="<,", <sip:g> ,,h)")),
              ElementsAre(R"("a,\"b" <sip:c,d@e>;f="<,")", "<sip:g>", "h"));
}

TEST(NameAddress, FindsOnlyTheHeadersOwnTag) {
  for (const char* tagged :
       {"<sip:a@b>;tag=x", "sip:a@b ; TAG = x", R"("<n>" <sip:a@b>;p="q;tag=y";tag=x)"}) {
    EXPECT_EQ(sip::tag_of(tagged), "x") << tagged;
    EXPECT_EQ(sip::NameAddress::parse(tagged).uri, "sip:a@b") << tagged;
  }
  for (const char* bare : {"<sip:a@b;tag=x>", R"(";tag=x" <sip:a@b>)", "<sip:a@b>;tags=x",
                           R"(<sip:a@b>;p=";tag=x")"}) {
    EXPECT_FALSE(sip::tag_of(bare)) << bare;
  }
}

TEST(Uri, ComparesAsRfc3261Does) {
  using Pair = std::pair<const char*, const char*>;
  for (const auto& [a, b] :
       {Pair{"sip:%61lice@Host.Example;transport=udp", "SIP:alice@host.example"},
        Pair{"sip:a@[2001:DB8:0::1]:05060", "sip:a@[2001:db8::1]:5060"},
        Pair{"sip:a%3Bb@h", "sip:a%3bb@h"}, Pair{"tel:+1-555", "tel:+1555;x=y"}}) {
    EXPECT_TRUE(sip::same_uri(a, b)) << a;
  }
  for (const auto& [a, b] : {Pair{"sip:Alice@h", "sip:alice@h"}, Pair{"sip:a@h", "sips:a@h"},
                             Pair{"sip:a@h", "sip:a@h:5060"}, Pair{"sip:a:pw@h", "sip:a@h"},
                             Pair{"sip:a%3Bb@h", "sip:a;b@h"}}) {
    EXPECT_FALSE(sip::same_uri(a, b)) << a;
  }
}

TEST(Accept, GivesTheSchemaVersions) {
  using enum sip::SchemaVersions;
  const std::vector<std::pair<std::string, sip::SchemaVersions>> rows{
      {"", kUnnamed},
      {";q=0.5, text/plain;sv=\"2\"", kUnnamed},
      {";sv=\"1\"", kWithVersion1},
      {";SV=1", kWithVersion1},
      {";sv=\"3,1.0\"", kWithVersion1},
      {";sv=\"0.5-2\"", kWithVersion1},
      {";schemaversion=\"1\"", kWithVersion1},
      {";schemaversion=\"2\";sv=\"1\"", kWithVersion1},
      {";sv=\"2\"\r\nAccept: application/3gpp-ims+xml;sv=\"1\"", kWithVersion1},
      {";schemaversion=\"1\";sv=\"2\"", kWithoutVersion1},
      {";schema-version=\"1.1-2,11\"", kWithoutVersion1},
      {";sv=\"\"", kWithoutVersion1},
  };
  for (const auto& [parameters, expected] : rows) {
    const std::string text =
        "Accept: application/sdp, Application/3GPP-ims+xml" + parameters + "\r\n";
    EXPECT_EQ(sip::accepted_schema_versions(headers_of(text)), expected) << parameters;
  }
}

TEST(AcceptContact, RequiresAFeatureOnlyWithinOneValue) {
  const std::vector<std::string> tags{"video", "g.3gpp.cs-voice"};
  for (const char* text :
       {"a: *;video;require", "Accept-Contact: *;audio\r\nAccept-Contact: *;EXPLICIT;+sip.Video",
        "a: *;+g.3gpp.cs-voice;require", "a: *;video=\"TRUE\";require"}) {
    EXPECT_TRUE(sip::requires_feature(headers_of(text), tags)) << text;
  }
  for (const char* text :
       {"a: *;video", "a: *;video,*;require", "a: *;videos;require", "a: *;video=\"FALSE\";require",
        "a: *;x=\";video;\";require", "Reject-Contact: *;video;require"}) {
    EXPECT_FALSE(sip::requires_feature(headers_of(text), tags)) << text;
  }
}

TEST(Body, DescribesCsMediaOnlyInSdp) {
  const std::string cs = "v=0\r\nm=audio 9 PSTN -\r\nc=PSTN E164 +15555550100\r\n";
  const std::string mixed =
      "c: multipart/mixed;boundary=b\r\n\r\n--b\r\nContent-Type: "
      "application/pidf+xml\r\n\r\n<x/>\r\n--b\r\n";
  for (const std::string& text :
       {"Content-Type: Application/SDP;x=y\r\n\r\n" + cs, "\r\n" + cs,
        mixed + "content-type: application/sdp\r\n\r\n" + cs + "--b--\r\n",
        mixed +
            "Content-Type: multipart/alternative;boundary=c\r\n\r\n--c\r\nc: "
            "application/sdp\r\n\r\n" +
            cs}) {
    EXPECT_TRUE(sip::describes_cs_media(headers_of(text))) << text;
  }
  for (const std::string& text :
       {"Content-Type: text/plain\r\n\r\n" + cs, mixed + "Content-Type: text/plain\r\n\r\n" + cs,
        std::string("c: application/sdp\r\n\r\nv=0\r\na=c=PSTN\r\nc=PSTNX\r\n")}) {
    EXPECT_FALSE(sip::describes_cs_media(headers_of(text))) << text;
  }
}

}  // namespace
}  // namespace sosgate::test
