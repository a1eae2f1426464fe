#include "proxy/location/pidf.h"

#include <gmock/gmock.h>

#include <iomanip>

#include "tests/proxy/locations.h"

namespace sosgate::test {
namespace {

std::string summary_of_pidf(std::string_view document, std::string_view charset = "") {
  const proxy::Location location = proxy::parse_pidf(document, charset);
  std::string summary;
  if (const std::optional<proxy::Shape>& shape = location.shape) {
    summary = cat(std::setprecision(4), shape->centre.latitude, ' ', shape->centre.longitude, " r",
                  shape->radius);
  }
  for (const proxy::CivicAddress& address : location.addresses) {
    for (const auto& [part, value] : address) summary += '/' + value;
  }
  return summary;
}

TEST(Pidf, GivesPriorityToTheFirstDeviceThenTupleThenPerson) {
  using lo::device, lo::point, lo::civic;
  const auto tuple = [](const std::string& location) { return lo::held_by("tuple", location); };
  const auto person = [](const std::string& location) { return lo::held_by("person", location); };
  const std::string floor = lo::tag("civicAddress", lo::tag("FLR", "2"));
  std::string unreadable;
  for (size_t n = 0; n < proxy::kMaxShapes; ++n) unreadable += point("x");
  const std::vector<std::pair<std::string, std::string>> rows{
      {person(point("3 3")) + tuple(point("2 2")) + device(point("1 1")), "1 1 r0"},
      {person(point("3 3")) + tuple(point("2 2")) + tuple(point("4 4")), "2 2 r0"},
      {device("") + device(point("x")) + device(point("1 1")) + device(point("2 2")), "1 1 r0"},
      {device(floor) + person(point("3 3")), "3 3 r0"},
      {device(civic("DE")) + person(point("3 3")), "3 3 r0/DE"},
      {device(civic("DE", lo::tag("A1", "BY"))) + person(point("3 3")), "/BY/DE"},
      {device(civic("DE")) + tuple(civic("de", lo::tag("A1", "BY"))), "/BY/de"},
      {device(civic("DE")) + tuple(civic("FR", lo::tag("A1", "75"))), "/DE"},
      {device(point("1 1")) + person(civic("DE")), "1 1 r0"},
      {tuple(civic("DE")) + tuple(point("2 2") + civic("FR")), "2 2 r0/DE"},
      {device(point("1 1") + civic("BE") + civic("be")), "1 1 r0/BE/be"},
      {device(point("1 1") + point("2 2")), "1 1 r0"},
      {device(lo::circle("1 1", 5000) + lo::circle("1.01 1", 10)), "1.01 1 r10"},
      {device(lo::circle("1 1", 5000) + lo::circle("2 2", 10)), "1 1 r5000"},
      {lo::tag("device", lo::tag("geopriv", lo::tag("provided-by", civic("US")))), ""},
      {point("1 1"), "1 1 r0"},
      {device(unreadable + point("1 1")), ""},
  };
  for (const auto& [elements, expected] : rows)
    EXPECT_EQ(summary_of_pidf(lo::presence(elements)), expected) << elements;
}

TEST(Pidf, AddsARelativeOffsetToItsReference) {
  using lo::tag, lo::point, lo::civic;
  const auto relative = [](const std::string& reference, const std::string& offset) {
    return tag("relative-location", tag("reference", reference) + tag("offset", offset));
  };
  const std::string baseline = lo::circle("10 10", 9000);
  const std::string facing_east = tag("Dynamic", tag("orientation", "90 12"));
  const std::vector<std::pair<std::string, std::string>> rows{
      {baseline + relative(point("10 10"), point("2200 -1100")), "9.99 10.02 r0"},
      {relative(point("10 10"), point("2200 -1100 30")) + baseline, "9.99 10.02 r0"},
      {relative(lo::circle("10 10", 30), lo::circle("50 60", 5)), "10 10 r35"},
      {relative(point("10 10") + facing_east, point("1100 2200")), "9.99 10.02 r0"},
      {facing_east + relative(point("10 10"), point("1100 2200")), "9.99 10.02 r0"},
      {relative(point("10 10"), lo::polygon("2170 -40 2230 -40 2230 40 2170 40")), "10 10.02 r50"},
      {relative(point("10 179.9"), point("22000 0")), "10 -179.9 r0"},
      {baseline + relative(point("20 20"), point("x")), "10 10 r9000"},
      {baseline + relative(point("20 20"), point("1e9 0")), "10 10 r9000"},
      {baseline + relative("", point("50 10")), "10 10 r9000"},
      {civic("AU") + relative(civic("NZ"), point("50 10")), "/AU"},
      {relative(civic("NZ"), point("50 10")), ""},
  };
  for (const auto& [location, expected] : rows)
    EXPECT_EQ(summary_of_pidf(lo::presence(lo::device(location))), expected) << location;
}

TEST(Pidf, IsReadInAnyEncodingAndAmidJunk) {
  const auto in = [](const char* town) {
    return lo::presence(
        lo::device(lo::point("1 1") + lo::tag("civicAddress", lo::tag("A3", town))));
  };
  std::string wide = "\xff\xfe";
  for (const char c : in("K\xf6ln")) wide += {c, '\0'};
  const std::vector<std::pair<std::string, std::string>> rows{
      {"\xef\xbb\xbf" + in("Köln"), ""},
      {wide, "utf-16"},
      {"<?xml version='1.0' encoding='ISO-8859-1'?>" + in("K\xf6ln"), ""},
      {"<?xml version='1.0'?>" + in("K\xf6ln"), "ISO-8859-1"},
      {in("K&#xf6;ln"), "unheard-of"},
      {"\r\n<?xml version='1.0'?><!-- <Point><pos>2 2</pos></Point>\n-->" + in("Köln"), ""},
      {"1f4\r\n" + in("Köln") + "\r\n--b--\r\n<", ""},
      {in("Köln") + '\0', ""},
      {in("Köln &"), ""},
  };
  for (const auto& [document, charset] : rows)
    EXPECT_EQ(summary_of_pidf(document, charset), "1 1 r0/Köln") << document;
  for (const char* document : {"", ">", "<", "presence>", "<a>"})
    EXPECT_TRUE(proxy::parse_pidf(document).empty()) << document;
}

}  // namespace
}  // namespace sosgate::test
