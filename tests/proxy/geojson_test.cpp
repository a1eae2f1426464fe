#include <gmock/gmock.h>

#include "control/routing/area.h"
#include "sosgate/base/status.h"

namespace sosgate::test {
namespace {

constexpr const char* kUnitSquare =
    R"({"type":"Polygon","coordinates":[[[0,0],[1,0],[1,1],[0,1],[0,0]]]})";

std::string geojson_feature(std::string_view properties, std::string_view geometry) {
  return cat(R"({"type":"Feature","properties":)", properties, R"(,"geometry":)", geometry, '}');
}

std::string geojson_file(std::string_view features, std::string_view members = "") {
  return cat('{', members, R"("features":[)", features, "]}");
}

std::string file_with_geometry(std::string_view geometry, std::string_view members = "") {
  return geojson_file(geojson_feature(R"({"name":"a"})", geometry), members);
}

std::string file_with_ring(std::string_view ring, std::string_view members = "") {
  return file_with_geometry(cat(R"({"type":"Polygon","coordinates":[[)", ring, "]]}"), members);
}

/// Each area's name, civic parts and spans of longitude; or the error.
std::string summary_of_areas(const std::string& text) {
  const auto areas = control::parse_areas(text, "f");
  if (!areas.ok()) return message_of(areas.status());
  std::string summary;
  for (const control::Area& area : areas->areas) {
    summary += area.name;
    for (const auto& [part, value] : area.civic) summary += cat(' ', part, '=', value);
    for (const auto& polygon : area.polygons)
      summary += cat(' ', polygon.least.longitude, "..", polygon.most.longitude);
    summary += area.can_match() ? ";" : " nothing;";
  }
  return summary;
}

TEST(GeoJson, IsReadAsToolsWriteIt) {
  const std::string line = R"({"type":"LineString","coordinates":[[0,0],[1,1]]})";
  const std::string square = geojson_feature(R"({"name":"a"})", kUnitSquare);
  const std::vector<std::pair<std::string, std::string>> rows{
      {square, "a 0..1;"},
      {"\xef\xbb\xbf" + geojson_file(square), "a 0..1;"},
      {geojson_file(square + ',' + square), "a 0..1;a 0..1;"},
      {geojson_file(square, R"("name":"layer","bbox":[0,0,1,1],"crs":null,"x":{"features":1},)"),
       "a 0..1;"},
      {geojson_file(square, R"("crs":{"type":"name","properties":{"name":"EPSG:4258"}},)"),
       "a 0..1;"},
      {file_with_geometry(cat(R"({"type":"GeometryCollection","geometries":[)", line,
                              R"(,{"type":"GeometryCollection","geometries":[)", kUnitSquare,
                              "]}]}")),
       "a 0..1;"},
      {file_with_geometry(line), "a nothing;"},
      {file_with_geometry("null"), "a nothing;"},
      {file_with_geometry(R"({"type":"Polygon","coordinates":[]})"), "a nothing;"},
      {file_with_geometry(R"({"type":"MultiPolygon","coordinates":[[[]]]})"), "a nothing;"},
      {geojson_feature(R"({"NAME":7,"PC":20095.0,"A1":null,"A2":" ","A3":" St  Ives","A4":[]})",
                       "null"),
       "7 a3=St Ives pc=20095;"},
      {geojson_feature(R"({"name":"a","A1":"HÀ NỘI","A2":"ΒΌΛΟΣ","A3":"東京"})", "null"),
       "a a1=Hà NộI a2=βόλοσ a3=東京;"},
      {geojson_feature(R"({"Name":"a","name":null})", kUnitSquare), "a 0..1;"},
      {geojson_feature("null", kUnitSquare), ""},
      {geojson_feature(R"({ "name" : "x" , "n\u0061me" :"a\"]\\" })", "{ }"), "a\"]\\ nothing;"},
      {geojson_feature(R"({"name":")" + std::string(200, '[') + R"(","name":"a"})", "null"),
       "a nothing;"},
      {file_with_ring("[ -1e0 ,\n0 ] , [1E+1,0],[1,1e-999],[0,0]"), "a -1..10;"},
      {geojson_feature(R"({"name":null})", R"({"type":"Polygon","coordinates":[[[0,0]]]})"), ""},
      {file_with_ring("[0,0,9],[1,0,9,4],[1,1,null],[0,0,9]"), "a 0..1;"},
      {file_with_ring("[0,0],[180.00000000000006,0],[0,90.00000000000001],[0,0]"), "a 0..180;"},
      {file_with_ring("[170,0],[-170,0],[-170,9],[170,0]"), "a 170..190;"},
      {file_with_ring("[170,0],[190,0],[190,9],[170,0]"), "a 170..190;"},
      {file_with_ring("[170,0],[180,0],[-180,0],[-170,0],[-180,9],[180,9],[170,0]"), "a 170..190;"},
      {file_with_ring("[-180,0],[180,0],[180,9],[-180,9],[-180,0]"), "a -180..180;"},
      {file_with_ring("[-179,-80],[179,-80],[179,80],[-179,80],[-179,-80]"), "a -179..179;"},
      {file_with_ring("[-179,19],[179.8,19],[179.8,71],[-179,71],[-179,19]"), "a -179..179.8;"},
      {file_with_ring("[177,-21],[-178,-21],[-178,-12],[177,-12],[177,-21]"), "a 177..182;"},
      {file_with_ring("[-100,0],[100,0],[100,9],[-100,9],[-100,0]"), "a -100..100;"},
  };
  for (const auto& [text, expected] : rows) EXPECT_EQ(summary_of_areas(text), expected) << text;
}

TEST(GeoJson, ErrorsSayWhereAndWhat) {
  std::string deep;
  for (int n = 0; n < 40; ++n)
    deep = cat(R"({"type":"GeometryCollection","geometries":[)", deep, "]}");
  const std::vector<std::pair<std::string, std::string>> rows{
      {"{\n\"features\": [,", "f:2: not JSON"},
      {"[1e999]", "f:1: not JSON"},
      {"[\n 1 2]", "f:2: not JSON in column 4: syntax error"},
      {"\n" + std::string(129, '['), "f:2: nested deeper than the limit of 128"},
      {kUnitSquare, "f:1: no features; expected"},
      {geojson_file(cat('\n', geojson_feature(R"({"name":"[\",{"})", kUnitSquare), ",\n\n7"),
                    "\"bbox\":[0,0],\n"),
       "f:5: feature 2 has no members; expected"},
      {geojson_file(R"({"attributes":{"name":"a"},"geometry":{"rings":[]}})"),
       "Esri JSON; expected"},
      {file_with_geometry(R"({"type":"Circle"})"), R"(type "Circle"; expected)"},
      {file_with_geometry(R"({"type":"Polygon"})"), R"(without "coordinates"; expected)"},
      {file_with_geometry(deep), "nested too deeply; expected"},
      {file_with_ring("0,0"), "a malformed position; expected"},
      {file_with_ring("[0,0],[1,1],[0,0]"), "fewer than four positions; expected"},
      {file_with_ring("[35,139]"), "at [35, 139]; expected WGS 84 degrees, the longitude first"},
      {file_with_ring("[6,47],[200,47],[6,52],[6,47]"), "off the globe at [200, 47]"},
      {file_with_ring("[565000,5934000]", R"("crs":{"properties":{"name":"EPSG:25832"}},)"),
       R"(projected crs, here "EPSG:25832"; expected WGS 84)"},
  };
  for (const auto& [text, expected] : rows)
    EXPECT_THAT(summary_of_areas(text), testing::HasSubstr(expected)) << text;
}

}  // namespace
}  // namespace sosgate::test
