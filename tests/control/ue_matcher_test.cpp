#include <gmock/gmock.h>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

using control::Evidence;
using control::Vantage;

TEST(UeMatcher, GradesItsEvidence) {
  const Gate gate(config_with(R"(<registrations learn="true" capacity="100"/>)"));
  control::RegistrationCache& cache = *gate.plane->registration_cache();
  const Time now = monotonic_now();
  // Alice is behind a NAT, and has an emergency registration on connection 7.
  const std::string via = "Via: SIP/2.0/TCP 10.0.0.2:5060;branch=z9hG4bK1;rport\r\n";
  const control::Seen seen{.by_proxy = true, .later = {7, 40000, 40000}};
  cache.learn(via +
                  "To: <sip:alice@example.net>;tag=1\r\nCall-ID: 1\r\nCSeq: 1 REGISTER\r\n"
                  "Contact: <sip:alice@10.0.0.2:5060;sos>;expires=600\r\n\r\n",
              endpoint("198.18.0.1:40000"), now, &seen);
  cache.note_all_claims();

  struct Row {
    std::string_view what;
    Vantage vantage;
    std::string_view source;
    std::string_view from;
    std::string_view contact;
    Evidence evidence;
  };
  const Vantage wire{};
  const std::vector<Row> rows{
      {"on her flow", wire, "198.18.0.1:40000", "alice", "alice", Evidence::kCertainty},
      {"under another name", wire, "198.18.0.1:40000", "bob", "alice", Evidence::kProof},
      {"from a new port", wire, "198.18.0.1:40001", "alice", "alice", Evidence::kClaim},
      {"a neighbour", wire, "198.18.0.1:40001", "bob", "bob", Evidence::kNone},
      {"from elsewhere", wire, "198.18.0.2:40000", "alice", "alice", Evidence::kNone},
      {"on her connection",
       {Vantage::kFirstHop, 7},
       "198.18.0.1:40000",
       "alice",
       "alice",
       Evidence::kCertainty},
      {"with a new Contact",
       {Vantage::kFirstHop, 7},
       "198.18.0.1:40000",
       "alice",
       "new",
       Evidence::kProof},
      {"on a new connection",
       {Vantage::kFirstHop, 8},
       "198.18.0.1:40000",
       "alice",
       "alice",
       Evidence::kClaim},
      {"by her name alone",
       {Vantage::kTransit},
       "198.18.0.1:5060",
       "alice",
       "new",
       Evidence::kClaim},
  };
  for (const Row& row : rows) {
    const std::string text = cat(via, "From: <sip:", row.from, "@example.net>;tag=2\r\n",
                                 "Contact: <sip:", row.contact, "@10.0.0.2:5060>\r\n\r\n");
    sip::Headers request;
    request.parse(text);
    const control::Match match = cache.match(request, endpoint(row.source), now, row.vantage);
    EXPECT_EQ(match.evidence, row.evidence) << row.what;
    EXPECT_EQ(match.ue != nullptr, row.evidence != Evidence::kNone) << row.what;
  }
}

}  // namespace
}  // namespace sosgate::test
