#include <gmock/gmock.h>

#include "control/proxy/message.h"
#include "control/proxy/route_token.h"
#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

TEST(RoutingConfig, NamesTheCauseOfEachError) {
  const std::string proxy = R"(<proxy listen="127.0.0.1:5060" next-hop="sip:127.0.0.1:5070"/>)";
  const auto ecscf = [](std::string_view psap) {
    return cat(R"(<ecscf listen="127.0.0.1:5081">)", psap, "</ecscf>");
  };
  const std::vector<std::pair<std::string, std::string>> rows{
      {replaced(proxy, "127.0.0.1:5060", "0.0.0.0:5060"), "expected an address of this machine"},
      {replaced(proxy, "127.0.0.1:5070", "icscf.example.net"),
       "an IP address as its host or maddr"},
      {replaced(proxy, ":5070", ";transport=tls"), "over UDP or TCP"},
      {replaced(proxy, "127.0.0.1:5070", "[::1]"), "a family that `listen` has"},
      {replaced(proxy, "5070", "5060"), "another address or port than `listen`"},
      {ecscf(R"(<psap uri="sip:127.0.0.1" service="sos.fire"/>)"), "no default PSAP"},
      {ecscf(R"(<psap uri="tel:+15555550100"/>)"), "a `bgcf` in <ecscf>"},
      {ecscf(R"(<psap uri="sip:psap.example.net" ibcf="true"/>)"), "an `ibcf` in <ecscf>"},
      {ecscf(R"(<psap uri="sip:127.0.0.1" area="nowhere"/>)"), R"(bad area "nowhere")"},
  };
  for (const auto& [section, message] : rows) {
    EXPECT_THAT(message_of(control::parse_config(config_with(section), "f.xml").status()),
                AllOf(testing::StartsWith("f.xml:2: "), testing::HasSubstr(message)));
  }
}

TEST(Areas, LeaveOutHolesAndTakeTheCentreOfAnyShape) {
  const auto areas = must(proxy::parse_areas(R"({"features": [
    {"properties": {"name": "ring"}, "geometry": {"type": "MultiPolygon", "coordinates": [
      [[[0,0],[10,0],[10,10],[0,10],[0,0]], [[4,4],[6,4],[6,6],[4,6],[4,4]]], [[[-20,-1],[-19,-1],[-19,1],[-20,-1]]]]}},
    {"properties": {"name": "town", "country": "NO", "PC": "9008"}, "geometry": null}]})",
                                             "f"));
  const std::vector<std::pair<std::string, std::set<std::string>>> rows{
      {"<Point><pos>2 8</pos></Point>", {"ring"}},
      {R"(<g:Point srsName="EPSG::4979"><g:pos>0 -19.1 120</g:pos></g:Point>)", {"ring"}},
      {"<Point><pos>5 5</pos></Point>", {}},
      {"<Circle><pos>5 5</pos><radius>120000</radius></Circle>", {"ring"}},
      {"<Polygon><posList>1 1 1 2 2 2 1 1</posList></Polygon>", {"ring"}},
      {"<Point><pos>nan 5</pos></Point>", {}},
      {"<civicAddress><country>no</country><A3>Tromsø</A3><PC>9008</PC></civicAddress>", {"town"}},
      {"<civicAddress><country>NO</country></civicAddress>", {}},
  };
  for (const auto& [shape, expected] : rows)
    EXPECT_EQ(proxy::areas_of(proxy::parse_pidf("<p>" + shape + "</p>"), areas), expected) << shape;
  EXPECT_THAT(message_of(proxy::parse_areas("{\n\"features\": [,", "f").status()),
              testing::StartsWith("f:2: not JSON"));
}

TEST(RouteToken, OpensOnlyForItsOwnDialog) {
  const HashKey key = HashKey::from_secret("secret");
  const proxy::RouteToken token{
      7,
      {proxy::Leg{{endpoint("[2001:db8::1]:9"), true, 5060}, proxy::Peer::kPhone},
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
