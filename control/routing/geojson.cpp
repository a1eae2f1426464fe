#include <nlohmann/json.hpp>

#include <set>

#include "control/routing/area.h"
#include "sosgate/base/status.h"
#include "sosgate/sip/text.h"

namespace sosgate::control {
namespace {

using GeoJson = nlohmann::json;

absl::StatusOr<Area::Polygon> read_polygon(const GeoJson& rings) {
  Area::Polygon polygon{.least = {90, 180}, .most = {-90, -180}};
  for (const GeoJson& ring : rings) {
    if (ring.size() < 4) return bad_input("a ring of fewer than four positions");
    std::vector<Point>& points = polygon.rings.emplace_back();
    for (const GeoJson& position : ring) {
      const Point point{position.at(1).get<double>(), position.at(0).get<double>()};
      if (!point.is_on_earth())
        return bad_input("a position off the globe; expected WGS 84 degrees, the longitude first");
      points.push_back(point);
      polygon.least = {std::min(polygon.least.latitude, point.latitude),
                       std::min(polygon.least.longitude, point.longitude)};
      polygon.most = {std::max(polygon.most.latitude, point.latitude),
                      std::max(polygon.most.longitude, point.longitude)};
    }
  }
  return polygon;
}

/// It throws where the JSON has another structure.
absl::StatusOr<Area> read_feature(const GeoJson& feature) {
  const std::set<std::string> civic_names{"country", "a1", "a2", "a3", "a4", "a5", "a6", "pc"};
  Area area;
  for (const auto& [key, value] : feature.at("properties").items()) {
    const std::string name = sip::in_lower_case(key);
    if (name == "name") area.name = value.get<std::string>();
    if (civic_names.contains(name) && !value.is_null()) area.civic[name] = value.get<std::string>();
  }
  if (area.name.empty()) return bad_input(R"(no "name" among its properties)");
  if (!feature.contains("geometry") || feature["geometry"].is_null()) return area;
  const GeoJson& geometry = feature["geometry"];
  if (geometry.at("type") == "Polygon") {
    SOSGATE_ASSIGN(area.polygons.emplace_back(), read_polygon(geometry.at("coordinates")));
    return area;
  }
  if (geometry.at("type") != "MultiPolygon")
    return bad_input("another geometry; expected Polygon or MultiPolygon");
  for (const GeoJson& rings : geometry.at("coordinates")) {
    SOSGATE_ASSIGN(area.polygons.emplace_back(), read_polygon(rings));
  }
  return area;
}

/// Without the library's error number.
std::string cause_of(const GeoJson::exception& error) {
  const std::string_view text = error.what();
  return printable(text.substr(text.find(' ') + 1));
}

}  // namespace

absl::StatusOr<std::vector<Area>> parse_areas(const std::string& text, const std::string& file) {
  std::vector<Area> areas;
  try {
    const GeoJson root = GeoJson::parse(text);
    if (!root.contains("features"))
      return bad_input(file, ":1: no features; expected a GeoJSON FeatureCollection");
    for (const GeoJson& feature : root["features"]) {
      absl::StatusOr<Area> area = read_feature(feature);
      if (!area.ok())
        return bad_input(file, ":1: feature ", areas.size() + 1, " has ", area.status().message());
      areas.push_back(*std::move(area));
    }
  } catch (const GeoJson::parse_error& error) {
    const auto line =
        std::count(text.begin(),
                   text.begin() + static_cast<ptrdiff_t>(std::min(error.byte, text.size())), '\n');
    return bad_input(file, ':', line + 1, ": not JSON: ", cause_of(error));
  } catch (const GeoJson::exception& error) {
    return bad_input(file, ":1: feature ", areas.size() + 1, " is not GeoJSON: ", cause_of(error));
  }
  return areas;
}

}  // namespace sosgate::control
