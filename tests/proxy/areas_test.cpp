#include "proxy/location/areas.h"

#include <gmock/gmock.h>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

TEST(Areas, LeaveOutHolesAndTakeTheCentreOfAnyShape) {
  const auto areas = must(control::parse_areas(R"({"features": [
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
  EXPECT_THAT(message_of(control::parse_areas("{\n\"features\": [,", "f").status()),
              testing::StartsWith("f:2: not JSON"));
}

}  // namespace
}  // namespace sosgate::test
