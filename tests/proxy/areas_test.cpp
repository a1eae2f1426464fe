#include "proxy/location/areas.h"

#include <gmock/gmock.h>

#include "proxy/location/pidf.h"
#include "tests/proxy/locations.h"

namespace sosgate::test {
namespace {

TEST(Areas, AreChosenByTheBestEvidence) {
  const auto areas = control::parse_areas(R"({"features": [
    {"properties": {"name": "north", "country": "DE"}, "geometry": {"type": "Polygon",
      "coordinates": [[[6,52],[15,52],[15,55],[6,55],[6,52]]]}},
    {"properties": {"name": "south", "country": "DE", "A1": "BY"}, "geometry": {"type": "Polygon",
      "coordinates": [[[6,47],[15,47],[15,52],[6,52],[6,47]]]}},
    {"properties": {"name": "unserved"}, "geometry": {"type": "Polygon",
      "coordinates": [[[15,47],[20,47],[20,55],[15,55],[15,47]]]}},
    {"properties": {"name": "north", "A1": "HH"}},
    {"properties": {"name": "city", "A3": "Bad Tölz"}},
    {"properties": {"name": "code", "PC": 1067}},
    {"properties": {"name": "unserved", "A4": "Mitte"}},
    {"properties": {"name": "poland", "country": "PL"}}]})",
                                          "f")
                         .value()
                         .areas;
  using lo::civic, lo::device, lo::point, lo::tag;
  const std::string bavaria = civic("DE", tag("A1", "by"));
  const std::string city = civic("DE", tag("A1", "BY") + tag("A3", "BAD\n  Tölz"));
  const std::vector<std::pair<std::string, std::set<std::string>>> rows{
      {device(point("48 11") + civic("DE")), {"south"}},
      {device(city + point("53 10")), {"north"}},
      {device(point("40 0")), {}},
      // Addresses.
      {device(civic("de")), {"north"}},
      {device(bavaria), {"south"}},
      {device(city), {"city", "south"}},
      {device(civic("DE", tag("A3", "BAD TÖLZ"))), {"city"}},
      {device(civic("DE", tag("A1", "HH"))), {"north"}},
      {device(civic("DE", tag("PC", "01067"))), {"code"}},
      {device(civic("FR", tag("PC", "11067"))), {}},
      {device(civic("DE") + bavaria), {"south"}},
      // A position in no area.
      {device(point("40 0") + bavaria), {"south"}},
      {device(point("40 0") + civic("DE")), {}},
      {device(point("40 0") + civic("PL")), {"poland"}},
      {device(lo::circle("46.99 10", 5000) + civic("PL")), {"south"}},
      {device(lo::circle("55.01 10", 5000) + bavaria), {"south"}},
      {device(lo::circle("52 5.99", 5000)), {"north", "south"}},
      // An area without a PSAP.
      {device(point("53 17")), {"unserved"}},
      {device(point("53 17") + bavaria), {"unserved"}},
      {device(point("53 17") + civic("PL")), {"poland"}},
      {device(lo::circle("53 15.01", 5000)), {"north"}},
      {device(civic("DE", tag("A1", "BY") + tag("A4", "Mitte"))), {"south"}},
      // The two forms in separate elements.
      {device(bavaria) + device(point("53 10")), {"south"}},
      {device(civic("DE")) + device(point("48 11")), {"south"}},
      {device(point("40 0")) + device(bavaria), {}},
      {device(point("40 0")) + device(city), {"city"}},
      // A phone that has no fix.
      {device(point("0 0")) + device(point("48 11")), {"south"}},
      {device(point("0 0")) + device(bavaria), {"south"}},
      {device(point("0 0") + point("53 10")), {"north"}},
  };
  for (const auto& [elements, expected] : rows) {
    EXPECT_EQ(proxy::areas_of(proxy::parse_pidf(lo::presence(elements)), areas,
                              {"north", "south", "city", "code", "poland"}),
              expected)
        << elements;
  }
}

TEST(Areas, HoldAPostalCodeInAnyOfItsForms) {
  const std::vector<std::tuple<std::string, std::string, bool>> rows{
      {"12345", "12345-6789", true},     {"12345", "123456789", true},
      {"12345", "12345 - 6789", true},   {"2134", "02134-1001", true},
      {"12345-6789", "123456789", true}, {"SW1A 1AA", "sw1a1aa", true},
      {"SW1A1AA", "SW1A 1AA", true},     {"SW1A", "SW1A 1AA", true},
      {"11455", "114 55", true},         {"SW1A", "SW1A1AA", true},
      {"M5V", "M5V3L9", true},           {"1012", "1012AB", true},
      {"E1", "E146AN", false},           {"00950", "00-950", true},
      {"12345", "12346-2345", false},    {"12345-6789", "12345", false},
      {"SW1", "SW1A 1AA", false},        {"00114", "114 55", false},
      {"12345", "123456", false}};
  for (const auto& [of_area, of_caller, holds] : rows) {
    const control::Area area{.name = "a", .civic = {{"pc", of_area}}};
    const proxy::Location caller{.addresses = {{{"pc", of_caller}}}};
    EXPECT_EQ(proxy::areas_of(caller, {area}, {"a"}).size(), holds) << of_area << ' ' << of_caller;
  }
}

TEST(Areas, ThatFitAnAddressAlikeAreToldApartByThePosition) {
  const auto areas = control::parse_areas(R"({"features": [
    {"properties": {"name": "north", "A1": "BY"}, "geometry": {"type": "Polygon",
      "coordinates": [[[10,49],[12,49],[12,50],[10,50],[10,49]]]}},
    {"properties": {"name": "south", "A1": "BY"}, "geometry": {"type": "Polygon",
      "coordinates": [[[10,47],[12,47],[12,49],[10,49],[10,47]]]}}]})",
                                          "f")
                         .value()
                         .areas;
  using lo::device, lo::point;
  const std::string state = lo::civic("DE", lo::tag("A1", "BY"));
  const std::vector<std::pair<std::string, std::set<std::string>>> rows{
      {device(state) + device(point("48 11")), {"south"}},
      {device(state + lo::circle("46.999 11", 500)), {"south"}},
      {device(state) + device(point("40 0")), {"north", "south"}},
      {device(state), {"north", "south"}},
  };
  for (const auto& [elements, expected] : rows) {
    EXPECT_EQ(proxy::areas_of(proxy::parse_pidf(lo::presence(elements)), areas, {"north", "south"}),
              expected)
        << elements;
  }
}

}  // namespace
}  // namespace sosgate::test
