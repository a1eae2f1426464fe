#include <gmock/gmock.h>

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
      {replaced(proxy, "127.0.0.1:5070", "192.0.2.999"), "an IP address or a host name"},
      {replaced(proxy, "/>", R"( dns="ns.example.net"/>)"), "addresses with ports"},
      {replaced(proxy, "/>", R"( advertise="a..b"/>)"), "names or addresses"},
      {replaced(proxy, "/>", R"( advertise="[2001:db8::1]"/>)"), "an address for each family"},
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

TEST(RoutingConfig, FindsAnAreaByThePropertyThatTheOperatorNames) {
  const TemporaryFolder folder;
  folder.write("a.json", R"({"features": [
    {"properties": {"DsplayName": " Old Town\u00a0", "NAME_3": "West", "nom": "a", "Nom": "b", "PC": 9008, "x": null}}]})");
  const auto problem = [&](std::string_view property, std::string_view area) {
    const std::string ecscf = cat(R"(<ecscf listen="127.0.0.1:5081" areas="a.json" )", property,
                                  R"(><psap uri="sip:127.0.0.1:1" area=")", area,
                                  R"("/><psap uri="sip:127.0.0.1:2"/></ecscf>)");
    return message_of(control::parse_config(config_with(ecscf), folder.path("f.xml")).status());
  };
  EXPECT_EQ(problem(R"(area-property="DsplayName")", "Old Town"), "");
  EXPECT_EQ(problem(R"(area-property="DsplayName")", " Old Town\xc2\xa0"), "");
  EXPECT_EQ(problem(R"(area-property="name_3")", "West"), "");
  EXPECT_EQ(problem(R"(area-property="Nom")", "b"), "");
  EXPECT_EQ(problem(R"(area-property="PC")", "9008"), "");
  const std::string choice =
      R"(`area-property` in <ecscf> can choose among "DsplayName", "NAME_3", "Nom", "PC", "nom")";
  EXPECT_THAT(problem("", "West"),
              testing::EndsWith(R"(the property "name" of a feature, but none has it; )" + choice));
  EXPECT_THAT(problem(R"(area-property="nom")", "West"),
              testing::EndsWith(R"(the property "nom" of a feature; )" + choice));
}

TEST(RoutingConfig, WarnsOfAnAreaThatNoCallerCanBeIn) {
  const TemporaryFolder folder;
  folder.write(
      "a.json",
      R"({"features": [{"properties": {"name": "mast"}, "geometry": {"type": "Point", "coordinates": [1, 2]}},
    {"properties": {"name": "town", "PC": "9008"}}]})");
  const std::string ecscf =
      R"(<ecscf listen="127.0.0.1:5081" areas="a.json"><psap uri="sip:127.0.0.1:1" area="town"/>
    <psap uri="sip:127.0.0.1:2" area="mast"/><psap uri="sip:127.0.0.1:3"/></ecscf>)";
  EXPECT_THAT(must(control::parse_config(config_with(ecscf), folder.path("f.xml"))).warnings,
              testing::ElementsAre(testing::HasSubstr(R"(f.xml:3: warning: the area "mast")")));
}

}  // namespace
}  // namespace sosgate::test
