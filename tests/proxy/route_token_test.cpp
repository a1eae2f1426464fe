#include "proxy/route_token.h"

#include <gmock/gmock.h>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

TEST(RouteToken, OpensOnlyForItsOwnDialog) {
  const HashKey key = HashKey::from_secret("secret");
  const proxy::RouteToken token{
      7,
      {proxy::Leg{{endpoint("[2001:db8::1]:9"), sip::Transport::kTcp, 5060}, proxy::Peer::kPhone},
       {{endpoint("192.0.2.1:5081")}}}};
  std::string text = token.seal(key, "call", "tag");
  const proxy::RouteToken opened = proxy::RouteToken::open(text, key, "call", "tag").value();
  EXPECT_TRUE(opened.keeper == 7 && opened.legs[0].flow == token.legs[0].flow &&
              opened.legs[1].flow == token.legs[1].flow);
  EXPECT_EQ(opened.legs[0].kind, proxy::Peer::kPhone);
  EXPECT_FALSE(proxy::RouteToken::open(text, key, "other", "tag"));
  EXPECT_FALSE(proxy::RouteToken::open(text, HashKey::from_secret("other"), "call", "tag"));
  text[10] = text[10] == 'A' ? 'B' : 'A';
  EXPECT_FALSE(proxy::RouteToken::open(text, key, "call", "tag"));
}

}  // namespace
}  // namespace sosgate::test
