// The usual spellings are read by shortcuts. Each test here respells a text so that the general
// code reads it, and expects the same result: for usual texts, and for many that are nearly so.
#include <arpa/inet.h>
#include <gmock/gmock.h>

#include <random>
#include <regex>
#include <set>

#include "sosgate/reply/output.h"
#include "sosgate/stream/scanner.h"
#include "tests/support/gate.h"
#include "tests/support/guard_page.h"
#include "tests/support/simd_levels.h"

namespace sosgate::test {
namespace {

/// Calls `check(text)` for `seeds` with up to three small edits, at each SIMD level.
template <typename Check>
void for_near_misses(const std::vector<std::string>& seeds, int rounds, Check check) {
  const std::vector<std::string> pieces{
      ";", ",", "\"", " ", "\t",   "\r",   "=",    ":",      "@",        "%",          "%31", ".",
      "-", "?", "<",  ">", "[",    "]",    "\\",   "0",      "1",        "9",          "/",   "b",
      "B", "r", "R",  "z", "\x80", "\xb1", {'\0'}, ";rport", ";branch=", ";received=1"};
  GuardPage page;
  at_each_simd_level([&] {
    std::mt19937 random(5);
    for (int round = 0; round < rounds && !testing::Test::HasFailure(); ++round) {
      std::string text = seeds[random() % seeds.size()];
      for (size_t edits = random() % 4; edits > 0; --edits) {
        const size_t kind = random() % 8;
        const std::string piece = kind == 0   ? std::string(random() % 90, 'x')
                                  : kind == 1 ? ""
                                              : pieces[random() % pieces.size()];
        text.replace(random() % (text.size() + 1), random() % 2, piece);
      }
      SCOPED_TRACE(printable(text, 2000));
      check(page.before_guard(text));
    }
  });
}

TEST(Shortcut, ForTheRequestLine) {
  const std::string rest = "\r\n" + std::string(110, 'x');
  for_near_misses({"INVITE tel:112 SIP/2.0" + rest,
                   "INVITE sip:112@" + std::string(36, 'h') + " SIP/2.0" + rest,
                   "INVITE sip:112@" + std::string(102, 'h') + " SIP/2.0\r\nx"},
                  8000, [](std::string_view text) {
                    const auto read = [](std::string_view message) {
                      sip::StartLine line;
                      return sip::parse_start_line(message, line) == sip::MessageKind::kRequest
                                 ? cat(line.method_name, '|', line.uri, '|', line.rest)
                                 : "";
                    };
                    EXPECT_EQ(read(text), read(cat("\r\n", text)));
                  });
}

TEST(Shortcut, ForHeaderLines) {
  const auto headers = std::make_unique<sip::Headers>();
  const auto read = [&](std::string_view text) {
    headers->parse(text);
    return cat(headers->first<sip::kVia>(), '|', headers->first<sip::kTo>(), '|',
               headers->first<sip::kCSeq>(), '|', headers->has<sip::kFrom>());
  };
  for_near_misses({"Via: a\r\nTo: b\r\nCSeq: 1 X\r\nFrom: c\r\n\r\n",
                   "X: y\r\nv: a\r\nVia: b\r\nt:c\r\nf: d\r\n"},
                  8000, [&](std::string_view text) {
                    EXPECT_EQ(read(text), read(cat("X: a\r\n folded\r\n", text)));
                  });
}

TEST(Shortcut, ForVia) {
  const auto read = [](std::string_view field) {
    const sip::Via via = sip::Via::parse(field);
    return cat(via.value, '|', via.others, '|', via.branch, '|', via.head, '|', via.rport, '|',
               via.received);
  };
  for_near_misses(
      {"SIP/2.0/UDP 198.18.0.1:5060;branch=z9hG4bK1;rport", "SIP/2.0/UDP a;rport;keep;branch=b",
       "SIP/2.0/TCP 198.18.0.1:5060;branch=z9hG4bK1;rport;alias",
       "SIP/2.0/UDP a;branch=" + std::string(48, 'b') + ";rport",
       "SIP/2.0/UDP [2001:db8:1:5a17:0:3c21:a00:1]:5060;branch=" + std::string(77, 'b') + ";rport"},
      15000, [&](std::string_view field) { EXPECT_EQ(read(field), read(cat(' ', field))); });
}

TEST(Shortcut, ForAnIpv4Address) {
  for_near_misses({"198.18.0.1", "255.25.2.0", "10.0.100.249"}, 8000, [](std::string_view text) {
    std::array<uint8_t, 4> bytes{};
    const bool valid = text.find('\0') == std::string_view::npos &&
                       inet_pton(AF_INET, std::string(text).c_str(), bytes.data()) == 1;
    if (text.find(':') != std::string_view::npos) return;
    EXPECT_EQ(net::Address::parse(text),
              valid ? std::optional(net::Address::v4(bytes.data())) : std::nullopt);
  });
}

TEST(Shortcut, ForTheCell) {
  const auto headers = std::make_unique<sip::Headers>();
  const auto read = [&](std::string_view before, std::string_view field) {
    const std::string text = cat("P-Access-Network-Info: ", before, field, "\r\n\r\n");
    headers->parse(text);
    const AccessNetwork network = AccessNetwork::of(*headers);
    return cat(network.access, '|', network.cell, '|', network.plmn.to_string());
  };
  for_near_misses({lte("26201"), lte("311480"), lte("00001"), lte("99999") + ";network-provided",
                   "3GPP-NR-TDD; utran-cell-id-3gpp=262010123456789abcdef",
                   "3GPP-NR-TDD;utran-cell-id-3gpp=31148012345678901234567890123456"},
                  10000,
                  [&](std::string_view field) { EXPECT_EQ(read("", field), read(",", field)); });
}

TEST(Shortcut, ForNumbers) {
  const Gate gate;
  const auto match = [&](const std::string& uri) {
    Dialled dialled;
    gate.plane->publisher().current().lists.match(uri, 0, dialled);
    return dialled.number;
  };
  for_near_misses(
      {"112", "110@b", "113;phone-context=" + std::string(44, 'c') + "@b", "#77@b", "11", "1120@b"},
      8000, [&](std::string_view text) {
        for (const char* scheme : {"tel:", "sip:"}) {
          EXPECT_EQ(match(cat(scheme, text)), match(cat(scheme, '-', text))) << scheme;
        }
      });
}

TEST(Shortcut, ForCSeq) {
  for_near_misses({"1 INVITE", "9876543 ACK", "12345678 BYE", "1234567 "}, 8000,
                  [](std::string_view value) {
                    const sip::Sequence any = sip::Sequence::parse_any(value);
                    EXPECT_EQ(sip::Sequence::parse(value).number, any.number);
                    EXPECT_EQ(sip::Sequence::parse(value).method, any.method);
                  });
}

TEST(Shortcut, ForEachPort) {
  std::array<char, reply::Output::kSlack> text{};
  for (uint32_t port = 0; port <= UINT16_MAX; ++port) {
    reply::Output out(text.data());
    out.number(static_cast<uint16_t>(port));
    ASSERT_EQ(std::string(text.data(), out.at()), std::to_string(port));
    ASSERT_EQ(to_port(std::to_string(port)), port);
  }
  for (const char* none : {"", "65536", "4294967297", "1x", "-1"}) EXPECT_EQ(to_port(none), 0);
}

TEST(Shortcut, ForTheFirstUri) {
  for_near_misses({"<sip:a@b;c>;d=\"e,<f>\", <sip:g>", "<sip:" + std::string(70, 'a') + ">", "<>"},
                  8000, [](std::string_view field) {
                    EXPECT_EQ(sip::first_uri(field), sip::first_uri_of_any(field));
                  });
}

TEST(Shortcut, ForCanonicalUris) {
  for_near_misses(
      {"sip:+491710000001@198.18.0.1:5060;transport=udp", "sip:a;b@h?c", "sip:a@[2001:db8::1]:5",
       "sip:" + std::string(59, 'u') + '@' + std::string(63, 'h')},
      10000, [](std::string_view text) {
        std::array<char, 128> first{};
        std::array<char, 128> second{};
        EXPECT_EQ(sip::canonical_uri(text, first), sip::Uri::parse(text).canonical(second));
      });
}

TEST(Shortcut, ForCanonicalIpv6Uris) {
  const std::array<const char*, 8> groups{"0", "0", "", "1", "a0", "0a", "ffff", "1.2.3.4"};
  std::mt19937 random(6);
  std::vector<std::string> seeds;
  while (seeds.size() < 20'000) {
    std::string address = groups[random() % 7];
    for (size_t n = 2 + random() % 7; n > 0; --n)
      address += cat(':', groups[random() % (n == 1 ? 8 : 7)]);
    seeds.push_back(cat("sip:a@[", address, random() % 2 == 0 ? "]" : "]:5060"));
  }
  size_t shortcuts = 0;
  for_near_misses(seeds, 30'000, [&](std::string_view text) {
    std::array<char, 256> first{};
    std::array<char, 256> second{};
    const std::string_view found = sip::canonical_uri(text, first);
    EXPECT_EQ(found, sip::Uri::parse(text).canonical(second));
    shortcuts += found.data() == text.data() ? 1U : 0U;
  });
  EXPECT_GT(shortcuts, 1000U);
}

TEST(ServiceUrn, KeepsItsWellFormedLabels) {
  std::vector<std::string> seeds{"", ".Police", ".ecall.manual", ".police-dog",
                                 "." + std::string(59, 'a')};
  for (const std::string_view name : kSubServices) seeds.push_back(cat('.', name));
  const std::regex labels(R"(^sos(\.[-a-zA-Z0-9]+(?=\.|$))*)");
  for_near_misses(seeds, 3000, [&](std::string_view rest) {
    const std::string text = cat("sos", rest);
    std::smatch found;
    std::regex_search(text, found, labels);
    const ServiceUrn service = ServiceUrn::well_formed_part(text);
    ASSERT_EQ(service.name(), found.str());
    size_t expected = found.str() == "sos" ? ServiceUrn::kNoSubService : ServiceUrn::kUnregistered;
    for (size_t n = 0; n < kSubServices.size(); ++n) {
      if (service.is_kind_of(cat("sos.", kSubServices[n]))) expected = n;
    }
    EXPECT_EQ(service.sub_service(), expected);
  });
}

/// Values are copied in whole registers only where a body follows them.
TEST(Shortcut, ForCopyingValues) {
  Gate gate;
  const auto respond = [&](std::string_view message) {
    const Reason reason = gate.decide_in_place(message, endpoint("198.18.0.1:7"));
    return cat(name_of(reason), fate_of(reason) == Fate::kAnswer ? gate.last.verdict.response : "");
  };
  GuardPage page;
  std::vector<std::string> seeds;
  for (const size_t size : {1U, 100U, 115U}) {
    seeds.push_back(cat("INVITE tel:112 SIP/2.0\r\nFrom: ", std::string(size, 'f'),
                        "\r\nTo: <t>\r\nCall-ID: c\r\nCSeq: 1 INVITE\r\n",
                        "Via: SIP/2.0/UDP 198.18.0.1;branch=", std::string(size, 'b')));
  }
  for_near_misses(seeds, 4000, [&](std::string_view head) {
    const std::string expected = respond(cat(head, "\r\n\r\n"));
    for (const size_t body : {110U, 127U, 128U}) {
      EXPECT_EQ(respond(page.before_guard(cat(head, "\r\n\r\n", std::string(body, 'x')))),
                expected);
    }
  });
}

/// A byte at a time, no line is passed over.
TEST(Shortcut, ForTheEndOfAMessageInAStream) {
  const auto scan = [](std::string_view text, size_t step) {
    stream::Scanner scanner{stream::Scanner::Phase::kFirstLine};
    size_t at = 0;
    while (at < text.size() && scanner.in_message()) at += scanner.scan(text.substr(at, step));
    return std::tuple(at, static_cast<int>(scanner.phase), scanner.length);
  };
  const std::string others = "Via: " + std::string(40, 'v') + "\r\nTo: t\r\nContent-Type: a/b\r\n";
  std::vector<std::string> seeds;
  for (const char* length : {"Content-Length: 12\r\n", "CONTENT-LENGTH :\r\n 70\n", "L:3\n", ""}) {
    for (const char* end : {"\r\n", "\n"})
      seeds.push_back(cat("A b\r\n", others, length, others, end, std::string(60, 'b')));
  }
  for_near_misses(seeds, 3000, [&](std::string_view text) {
    for (const size_t step : {1000U, 77U}) EXPECT_EQ(scan(text, step), scan(text, 1));
  });
}

/// Draws rules and calls from a few values of each kind, so that they often meet or nearly do.
class RuleDice {
 public:
  Conditions conditions() {
    return {.service = sometimes(std::string(pick(kServices))),
            .access = sometimes(std::string(pick(kAccesses).substr(0, 1 + random_() % 17))),
            .cell = sometimes(std::string(pick(kCells).substr(0, 1 + random_() % 22))),
            .method = sometimes(std::string(pick(kMethods))),
            .plmn = sometimes(*Plmn::parse(pick(kNetworks))),
            .registration = sometimes(static_cast<Registered>(random_() % 3)),
            .roaming = sometimes(random_() % 2 == 0),
            .by_urn = sometimes(random_() % 2 == 0)};
  }

  Circumstances call() {
    Circumstances call{pick(kMethods),
                       ServiceUrn::well_formed_part(pick(kServices)),
                       {pick(kAccesses), pick(kCells), *Plmn::parse(pick(kNetworks))},
                       {static_cast<Registered>(random_() % 3)},
                       random_() % 2 == 0,
                       random_() % 2 == 0};
    if (random_() % 4 == 0) {
      call.network.country = Country::parse(random_() % 2 == 0 ? "US" : "DE");
      call.network.plmn = Plmn(call.network.country.mccs()[0], 0, 0);
    }
    return call;
  }

 private:
  using Texts = std::vector<std::string_view>;

  inline static const Texts kServices{
      "sos", "sos.fire", "sos.FIRE.forest", "sos.ecall", "sos.ecall.manual", "sos.x", "sos.y"};
  inline static const Texts kAccesses{"3GPP-NR-TDD", "3gpp-nr", "3GPP-E-UTRAN-FDD", "IEEE-802.11",
                                      ""};
  inline static const Texts kCells{"26201a0b1c2d3e4f", "26201A0B1C2D3E4F56789", "2620110b1c2d3",
                                   ""};
  inline static const Texts kMethods{"INVITE", "MESSAGE", "OPTIONS"};
  inline static const Texts kNetworks{"262", "262-01", "262-001", "310", "311", "311-480"};

  std::string_view pick(const Texts& texts) { return texts[random_() % texts.size()]; }
  template <typename Value>
  std::optional<Value> sometimes(Value value) {
    return random_() % 3 == 0 ? std::optional(std::move(value)) : std::nullopt;
  }

  std::mt19937 random_{7};
};

TEST(Shortcut, ForTheFirstRule) {
  RuleDice dice;
  std::set<size_t> chosen;
  for (int round = 0; round < 300; ++round) {
    Policy policy;
    for (int n = 0; n < 12; ++n) policy.rules.insert(policy.rules.begin(), {dice.conditions()});
    const RuleSieve sieve(policy);
    for (int n = 0; n < 100; ++n) {
      const Circumstances call = dice.call();
      size_t first = 0;
      while (!policy.rules[first].conditions.hold_for(call)) ++first;
      ASSERT_EQ(sieve.first_rule_for(policy, call), first);
      chosen.insert(first);
    }
  }
  EXPECT_EQ(chosen.size(), 13U);
}

/// A shared key is no fault, but it takes each request with both headers off the shortcut.
TEST(NameKey, TellsTheHeadersThatAreReadFromTheUsualOthers) {
  std::set<uint8_t> keys;
  for (const char* name : {"Via", "From", "To", "Call-ID", "CSeq", "Accept", "Accept-Contact",
                           "Contact", "Content-Type", "P-Access-Network-Info",
                           "Cellular-Network-Info", "v", "f", "t", "i", "a", "m", "c"}) {
    EXPECT_TRUE(keys.insert(sip::name_key(name)).second) << name;
  }
  for (const char* name :
       {"Route", "Max-Forwards", "Allow", "Supported", "User-Agent", "Require", "Proxy-Require",
        "Security-Verify", "Session-Expires", "Min-SE", "P-Early-Media", "P-Preferred-Identity",
        "Geolocation", "Privacy", "Priority", "Resource-Priority", "k", "l"}) {
    EXPECT_FALSE(keys.contains(sip::name_key(name))) << name;
  }
}

}  // namespace
}  // namespace sosgate::test
