#include "proxy/location/overlap.h"

#include <gmock/gmock.h>

#include "proxy/location/gml.h"
#include "tests/proxy/locations.h"

namespace sosgate::test {
namespace {

control::Area area_with_rings(std::string_view rings) {
  return control::parse_areas(
             cat(R"({"features":[{"properties":{"name":"a"},"geometry":{"type":"Polygon","coordinates":[)",
                 rings, "]}}]}"),
             "f")
      .value()
      .areas.at(0);
}

TEST(Overlap, TellsWhatAnAreaHoldsAndTouchesAnywhereOnTheGlobe) {
  const char* north = "[[6,52],[15,52],[15,55],[6,55],[6,52]]";
  const char* holed = "[[0,0],[10,0],[10,10],[0,10],[0,0]],[[4,4],[6,4],[6,6],[4,6],[4,4]]";
  const char* cut = "[[170,0],[180,0],[180,9],[170,9],[170,0]]";
  const char* uncut =
      "[[170,0],[-170,0],[-170,9],[170,9],[170,0]],[[-175,4],[-174,4],[-174,5],[-175,4]]";
  const char* cap = "[[0,80],[120,80],[-120,80],[0,80]]";
  const char* antarctic = "[[-180,-70],[0,-70],[180,-70],[180,-90],[-180,-90],[-180,-70]]";
  const char* wedge = "[[-10,89],[10,89],[10,89.99],[-10,89.99],[-10,89]]";
  const std::vector<std::array<std::string, 3>> rows{
      {holed, lo::point("2 8"), "holds"},
      {holed, lo::point("5 5"), ""},
      {holed, lo::circle("5 5", 120'000), "touches"},
      {north, lo::point("55 10"), "touches"},
      {north, lo::circle("51.99 10", 1120), "touches"},
      {north, lo::circle("51.99 10", 1105), ""},
      {north, lo::circle("-52 -170", 30'000'000), "touches"},
      {north, lo::ellipse("51.99 10", 3000, 200, 0), "touches"},
      {north, lo::ellipse("51.99 10", 3000, 200, 90), ""},
      {north, lo::arc_band("52.005 10", 4000, 4500, 150, 60), ""},
      {north, lo::arc_band("52.005 10", 4000, 4500, 90, 180), "touches"},
      {north, lo::polygon("51.9 10 51.9 10.1 52.01 10"), "touches"},
      {north, lo::polygon("51.98 9 51.98 11 51.99 10"), ""},
      {north, lo::polygon("40 0 40 20 56 20 56 0"), "touches"},
      {cut, lo::point("5 -180"), "touches"},
      {cut, lo::circle("5 -179.99", 2000), "touches"},
      {uncut, lo::point("5 -179"), "holds"},
      {uncut, lo::point("5 179"), "holds"},
      {uncut, lo::point("4.1 -174.1"), ""},
      {uncut, lo::point("5 0"), ""},
      {cap, lo::point("85 -60"), "holds"},
      {cap, lo::point("79 170"), ""},
      {antarctic, lo::point("-90 0"), "holds"},
      {wedge, lo::circle("89.99 180", 2300), "touches"},
      {wedge, lo::circle("89.99 180", 2100), ""},
  };
  for (const auto& [rings, xml, expected] : rows) {
    const control::Area area = area_with_rings(rings);
    const proxy::Shape shape = proxy::read_shape(control::parse_xml(xml, "f").value()).value();
    const char* touches = proxy::Reach(shape).touches(area) ? "touches" : "";
    EXPECT_EQ(proxy::holds(area, shape.centre) ? "holds" : touches, expected) << rings << xml;
  }
}

TEST(Overlap, SettlesForTheBoxAfterTooManyEdges) {
  for (const size_t edges : {proxy::kMaxEdgesCompared, proxy::kMaxEdgesCompared + 1}) {
    const proxy::Point corner{.85, .85};
    const control::Area area{"a", {{{std::vector(edges, corner)}, corner, corner}}};
    EXPECT_EQ(proxy::Reach({{0, 0}, 100'000}).touches(area), edges > proxy::kMaxEdgesCompared);
  }
}

}  // namespace
}  // namespace sosgate::test
