#include "proxy/location/gml.h"

#include <gmock/gmock.h>

#include "tests/proxy/locations.h"

namespace sosgate::test {
namespace {

std::optional<proxy::Shape> shape_in(const std::string& xml) {
  return proxy::read_shape(control::parse_xml(xml, "f").value());
}

TEST(Gml, FindsTheCentreAndTheReachOfEachShape) {
  using lo::tag;
  struct Row {
    std::string xml;
    proxy::Point centre;
    double radius;
  };
  const auto sexagesimal = [](const char* text) { return tag("Point", tag("coordinates", text)); };
  const std::string feet = R"(uom="urn:ogc:def:uom:EPSG::9002")";
  const std::string radians = R"(uom="urn:ogc:def:uom:EPSG::9101")";
  const std::string raised = "0 0 500 0 .02 500 .02 .02 500 .02 0 500 0 0 500";
  std::string many;
  for (int n = 0; n <= 200; ++n) many += cat("0 ", n * .0001, ' ');
  // At the equator a degree is 110,574 m to the north, and 111,319 m to the east.
  const std::vector<Row> rows{
      {lo::point("+4.8e1\n-11.5 520"), {48, -11.5}, 0},
      {lo::point("48,25 11,5"), {48.25, 11.5}, 0},
      {lo::point("<![CDATA[48]]><!-- and --> 11"), {48, 11}, 0},
      {tag("Point", tag("pos", "139 35"), R"(srsName="urn:ogc:def:crs:OGC:1.3:CRS84")"),
       {35, 139},
       0},
      {sexagesimal("37:46:30N 122:25:12W"), {37.775, -122.42}, 0},
      {sexagesimal("151:12E 33:52:30.0S"), {-33.875, 151.2}, 0},
      {sexagesimal("-0:30:00,11.5"), {-0.5, 11.5}, 0},
      {tag("Point", "47,5 15,25 353"), {47.5, 15.25}, 0},
      {tag("Circle", "1 2" + tag("radius", "50")), {1, 2}, 50},
      {tag("Polygon", tag("exterior", tag("LinearRing", raised))), {.01, .01}, 1569},
      {lo::circle("90 0", 50), {90, 0}, 50},
      {lo::circle("1 2", -50), {1, 2}, 0},
      {tag("Sphere", tag("pos", "1 2 3") + tag("radius", "1000", feet)), {1, 2}, 304.8},
      {lo::ellipse("1 2", 900, 100, 45), {1, 2}, 900},
      {tag("Ellipsoid",
           tag("pos", "1 2 3") + tag("semiMajorAxis", "70") + tag("verticalAxis", "900")),
       {1, 2},
       70},
      {lo::arc_band("0 1", 0, 3000, 0, 180), {0, 1 + 1273.2 / 111'319}, 3259},
      {lo::arc_band("0 1", 4000, 4400, 270, 180), {4200. / 110'574, 1}, 6083},
      {lo::arc_band("0 1", 0, 3000, 0, 360), {0, 1}, 3000},
      {lo::arc_band("0 179.99", 4000, 4000, 90, 0), {0, -180.01 + 4000. / 111'319}, 0},
      {tag("ArcBand", tag("pos", "0 1") + tag("outerRadius", "3000") +
                          tag("openingAngle", "3.14159265", radians)),
       {0, 1 + 1273.2 / 111'319},
       3259},
      {lo::polygon("0 0 0 .001 0 .002 0 .003 0 .02 .02 .02 .02 0 0 0"), {.01, .01}, 1569},
      {lo::polygon(many + ".02 .02 .02 0"), {.01, .01}, 1569},
      {lo::polygon(raised, R"(srsName="urn:ogc:def:crs:EPSG::4979")"), {.01, .01}, 1569},
      {lo::polygon(raised), {.01, .01}, 1569},
      {lo::polygon("0 0 9 0 .02 9 .02 .02 9 .02 0 9", R"(srsDimension="3")"), {.01, .01}, 1569},
      {tag("Prism", tag("base", lo::polygon(raised)) + tag("height", "9")), {.01, .01}, 1569},
      {tag("Polygon", tag("pos", "0 0") + tag("pos", "0 .03") + tag("pos", ".03 0")),
       {.01, .01},
       2486},
      {lo::polygon("-.01 179.995 -.01 -179.985 .01 -179.985 .01 179.995"), {0, -179.995}, 1569},
      {lo::polygon("89.99 0 89.99 90 89.99 180 89.99 -90 89.99 0"), {90, 0}, 1117},
      {lo::polygon("0 0 0 .01 0 .02 0 0"), {0, .01}, 1113},
      // A C, whose centroid lies in its mouth.
      {lo::polygon("0 0 0 .03 .01 .03 .01 .01 .02 .01 .02 .03 .03 .03 .03 0"), {.015, .005}, 3240},
  };
  for (const Row& row : rows) {
    const std::optional<proxy::Shape> shape = shape_in(row.xml);
    ASSERT_TRUE(shape && shape->centre.is_on_earth()) << row.xml;
    EXPECT_LT(proxy::LocalPlane(row.centre).offset_of(shape->centre).length(), 1) << row.xml;
    EXPECT_NEAR(shape->radius, row.radius, 1) << row.xml;
    EXPECT_LE(shape->outline.size(), proxy::kMaxCorners);
  }
}

TEST(Gml, RefusesWhatIsNoPlace) {
  for (const std::string& xml :
       {lo::point(""), lo::point("48"), lo::point("0 0"), lo::circle("0.000 -0.0 12", 5000),
        lo::polygon("0 0 0 0 0 0 0 0"), lo::tag("Point", "here"),
        lo::tag("Circle", lo::tag("radius", "1 2")), lo::point("nan 5"), lo::point("91 0"),
        lo::point("1 2 3 4"), lo::point("--1 2"), lo::point("48:70N 11E"), lo::point("1 2 x"),
        lo::polygon("0 0 1 1 2"),
        lo::tag("Point", lo::tag("pos", "10 20"),
                R"(srsName="urn:ietf:params:geopriv:relative:2d")")}) {
    EXPECT_FALSE(shape_in(xml)) << xml;
  }
}

}  // namespace
}  // namespace sosgate::test
