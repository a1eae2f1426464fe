#include <bit>
#include <clocale>
#include <cmath>
#include <cwctype>
#include <utility>

#include "control/routing/area.h"
#include "control/routing/json_view.h"
#include "sosgate/base/status.h"
#include "sosgate/sip/text.h"

namespace sosgate::control {
namespace {

using GeoRing = std::vector<Point>;

/// What reprojection and single precision leave beyond ±180 and ±90: about 10 m.
constexpr double kRoundingInDegrees = 1e-4;
/// An edge is taken to cross the antimeridian only if that makes it shorter than this.
constexpr double kLongestCrossing = 90;
constexpr size_t kMaxNestedCollections = 32;

/// A column of numbers is written as 20095 or as 20095.0. Empty for what is neither text nor
/// number.
std::string property_text(JsonView value) {
  const std::string text = value.text();
  return text.ends_with(".0") && value.number() ? text.substr(0, text.size() - 2) : text;
}

double without_rounding(double degrees, double limit) {
  return std::abs(degrees) > limit && std::abs(degrees) <= limit + kRoundingInDegrees
             ? std::copysign(limit, degrees)
             : degrees;
}

/// Of the letters that take two or three bytes in UTF-8, and as many in their other case.
std::string with_small_letters_beyond_ascii(std::string text) {
  static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  const auto size_of = [](wint_t letter) -> size_t {
    return letter < 0x80 ? 1 : (letter < 0x800 ? 2 : 3);
  };
  for (size_t at = 0; unicode != nullptr && at < text.size(); ++at) {
    const auto first = static_cast<uint8_t>(text[at]);
    const auto size = static_cast<size_t>(std::countl_one(first));
    if (size < 2 || size > 3 || at + size > text.size()) continue;
    wint_t letter = first & 0x7fU >> size;
    for (size_t n = 1; n < size; ++n)
      letter = letter << 6 | (static_cast<uint8_t>(text[at + n]) & 0x3fU);
    // By way of the capital, so that both Greek sigmas become one.
    wint_t small = towlower_l(towupper_l(letter, unicode), unicode);
    if (small == letter || size_of(small) != size) continue;
    for (size_t n = size - 1; n > 0; --n, small >>= 6)
      text[at + n] = static_cast<char>(0x80 | (small & 0x3f));
    text[at] = static_cast<char>(0xff00U >> size | small);
  }
  return text;
}

void widen_box(Area::Polygon& polygon, const GeoRing& ring) {
  for (const Point& point : ring) {
    polygon.least = {std::min(polygon.least.latitude, point.latitude),
                     std::min(polygon.least.longitude, point.longitude)};
    polygon.most = {std::max(polygon.most.latitude, point.latitude),
                    std::max(polygon.most.longitude, point.longitude)};
  }
}

/// RFC 7946 §3.1.9 only recommends cutting at the antimeridian, so a leap from 179 to -179 may be
/// a short step across it. The long edges of an area that spans the map stay as they are.
GeoRing joined_at_antimeridian(GeoRing ring) {
  GeoRing joined{ring[0]};
  joined.reserve(ring.size() + 3);
  double shift = 0;
  double shortest_leap = 360;
  bool leaps_whole_map = false;
  for (size_t n = 1; n <= ring.size(); ++n) {
    const Point& point = ring[n % ring.size()];
    if (const double step = point.longitude - ring[n - 1].longitude; std::abs(step) > 180) {
      shift -= std::copysign(360, step);
      shortest_leap = std::min(shortest_leap, std::abs(step));
      leaps_whole_map |= std::abs(step) == 360;
    }
    joined.push_back({point.latitude, point.longitude + shift});
  }
  Area::Polygon box{.least = ring[0], .most = ring[0]};
  widen_box(box, joined);
  if (shift != 0) {
    const bool polar = box.least.latitude >= 60 || box.most.latitude <= -60;
    if (!polar || leaps_whole_map || std::abs(shift) != 360) return ring;
    const double pole = std::copysign(90, ring[0].latitude);
    joined.insert(joined.end(), {{pole, ring[0].longitude + shift}, {pole, ring[0].longitude}});
    return joined;
  }
  const double height = box.most.latitude - box.least.latitude;
  const double width = box.most.longitude - box.least.longitude;
  // No area is a tall sliver along the antimeridian: that is the box around one that was cut there.
  const bool is_envelope = height >= 90 || (height > 10 && width < height / 4);
  const bool crosses = shortest_leap > 360 - kLongestCrossing && width > 0 && !is_envelope;
  return std::move(crosses ? joined : ring);
}

/// Reads the geometries of one file.
class GeometryReader {
 public:
  explicit GeometryReader(JsonView root) : crs_(property_text(root["crs"]["properties"]["name"])) {}

  absl::Status read(JsonView geometry, Area& area, size_t depth = 0) const {
    if (geometry.empty()) return absl::OkStatus();
    const std::string type = property_text(geometry["type"]);
    if (type == "Point" || type == "MultiPoint" || type == "LineString" ||
        type == "MultiLineString") {
      return absl::OkStatus();
    }
    const bool collection = type == "GeometryCollection";
    if (!collection && type != "Polygon" && type != "MultiPolygon") {
      return bad_input("a geometry of type ", in_quotes(type),
                       "; expected Polygon, MultiPolygon or GeometryCollection");
    }
    const char* name = collection ? "geometries" : "coordinates";
    const std::optional<JsonView> content = geometry.find(name);
    if (!content)
      return bad_input("a ", type, " without ", in_quotes(name), "; expected that array");
    if (type == "Polygon") return read_polygon(*content, area);
    if (depth > kMaxNestedCollections) {
      return bad_input("collections nested too deeply; expected ", kMaxNestedCollections,
                       " levels at most");
    }
    for (JsonView::Items parts(*content); const std::optional<JsonView> part = parts.next();)
      SOSGATE_TRY(collection ? read(*part, area, depth + 1) : read_polygon(*part, area));
    return absl::OkStatus();
  }

 private:
  absl::Status read_polygon(JsonView rings, Area& area) const {
    Area::Polygon polygon;
    for (JsonView::Items all(rings); const std::optional<JsonView> positions = all.next();) {
      if (positions->empty()) continue;  // RFC 7946 §3.1
      SOSGATE_ASSIGN(GeoRing ring, read_ring(*positions));
      if (polygon.rings.empty()) polygon.least = polygon.most = ring[0];
      // A hole may be written on the other side of the antimeridian than its outline.
      const double middle = (polygon.least.longitude + polygon.most.longitude) / 2;
      if (const double away = ring[0].longitude - middle; std::abs(away) > 180) {
        for (Point& point : ring) point.longitude -= std::copysign(360, away);
      }
      widen_box(polygon, ring);
      polygon.rings.push_back(std::move(ring));
    }
    if (!polygon.rings.empty()) area.polygons.push_back(std::move(polygon));
    return absl::OkStatus();
  }

  absl::StatusOr<GeoRing> read_ring(JsonView positions) const {
    GeoRing ring;
    for (JsonView::Items all(positions); const std::optional<JsonView> position = all.next();) {
      JsonView::Items numbers(position->is_array() ? *position : JsonView());
      const JsonView first = numbers.next().value_or(JsonView());
      const JsonView second = numbers.next().value_or(JsonView());
      const std::optional<double> longitude = first.number();
      const std::optional<double> latitude = second.number();
      if (!longitude || !latitude) {
        return bad_input(
            "a malformed position; expected rings of positions such as [13.4, 52.5], and one "
            "level more in a MultiPolygon");
      }
      const Point point{without_rounding(*latitude, 90), without_rounding(*longitude, 180)};
      if (!continues(ring, point)) return off_globe(first, second);
      ring.push_back(point);
    }
    if (ring.size() < 4)
      return bad_input("a ring of fewer than four positions; expected the first again as the last");
    return joined_at_antimeridian(std::move(ring));
  }

  /// Maps of the Pacific count on beyond 180, but a long edge to such a longitude is a mistake.
  static bool continues(const GeoRing& ring, const Point& point) {
    if (std::abs(point.latitude) > 90 || std::abs(point.longitude) > 360) return false;
    return ring.empty() || (point.is_on_earth() && ring.back().is_on_earth()) ||
           std::abs(point.longitude - ring.back().longitude) < kLongestCrossing;
  }

  /// The numbers tell a projection, not the label: no list of geographic systems is complete.
  absl::Status off_globe(JsonView first, JsonView second) const {
    const std::string what =
        cat("a position off the globe at [", first.text(), ", ", second.text(), ']');
    if (crs_.empty() || crs_.ends_with("CRS84") || crs_.ends_with("4326"))
      return bad_input(what, "; expected WGS 84 degrees, the longitude first");
    return bad_input(what, ", as from a projected crs, here ", in_quotes(crs_),
                     "; expected WGS 84 degrees, which `ogr2ogr -t_srs EPSG:4326` writes");
  }

  std::string crs_;
};

/// The name and the civic parts. Of two spellings, the later in byte order counts, unless one is
/// exactly `name_property`.
void read_properties(JsonView properties, std::string_view name_property, Area& area,
                     std::set<std::string>& names) {
  std::map<std::pair<bool, std::string>, JsonView> telling;
  for (JsonView::Items all(properties); const std::optional<JsonView> value = all.next();) {
    const std::string key = all.name();
    if (names.size() < AreaFile::kMaxProperties && !names.contains(key) && !value->text().empty())
      names.insert(key);
    if (sip::equal_in_any_case(key, name_property) ||
        std::ranges::count(kCivicParts, sip::in_lower_case(key)) != 0)
      telling[{key == name_property, key}] = *value;
  }
  for (const auto& [key, value] : telling) {
    const std::string text = property_text(value);
    if (sip::equal_in_any_case(key.second, name_property) && !trimmed_area_name(text).empty())
      area.name = trimmed_area_name(text);
    add_civic_part(area.civic, key.second, text);
  }
}

absl::Status read_feature(JsonView feature, const GeometryReader& geometries,
                          std::string_view name_property, AreaFile& file) {
  if (!feature.is_object()) return bad_input("no members; expected a GeoJSON Feature");
  const std::optional<JsonView> properties = feature.find("properties");
  if (!properties && feature.find("attributes"))
    return bad_input(R"("attributes", as in Esri JSON; expected GeoJSON, with "properties")");
  Area area;
  read_properties(properties.value_or(JsonView()), name_property, area, file.properties);
  if (area.name.empty()) return absl::OkStatus();  // no <psap> can name it
  SOSGATE_TRY(geometries.read(feature["geometry"], area));
  file.areas.push_back(std::move(area));
  return absl::OkStatus();
}

}  // namespace

void add_civic_part(CivicAddress& address, std::string_view name, std::string_view value) {
  const std::string part = sip::in_lower_case(name);
  if (std::find(kCivicParts.begin(), kCivicParts.end(), part) == kCivicParts.end()) return;
  std::string token;
  for (const char c : sip::trim(value)) {
    if (!sip::is_space(c)) {
      token += c;
    } else if (!token.ends_with(' ')) {
      token += ' ';
    }
  }
  if (!token.empty()) address[part] = with_small_letters_beyond_ascii(std::move(token));
}

std::string_view trimmed_area_name(std::string_view name) {
  constexpr std::string_view kNoBreakSpace = "\xc2\xa0";
  for (size_t before = 0; std::exchange(before, name.size()) != name.size();) {
    name = sip::trim(name);
    if (name.starts_with(kNoBreakSpace)) name.remove_prefix(kNoBreakSpace.size());
    if (name.ends_with(kNoBreakSpace)) name.remove_suffix(kNoBreakSpace.size());
  }
  return name;
}

absl::StatusOr<AreaFile> parse_areas(const std::string& text, const std::string& file,
                                     std::string_view name_property) {
  SOSGATE_ASSIGN(const JsonView root, JsonView::parse(text, file));
  const GeometryReader geometries(root);
  AreaFile areas;
  const auto read = [&](JsonView feature, size_t index) {
    const absl::Status status = read_feature(feature, geometries, name_property, areas);
    if (status.ok()) return absl::OkStatus();
    return bad_input(file, ':', line_in(text, feature), ": feature ", index + 1, " has ",
                     status.message());
  };
  if (const std::optional<JsonView> features = root.find("features")) {
    size_t index = 0;
    for (JsonView::Items all(*features); const std::optional<JsonView> feature = all.next();)
      SOSGATE_TRY(read(*feature, index++));
  } else if (property_text(root["type"]) == "Feature") {
    SOSGATE_TRY(read(root, 0));
  } else {
    return bad_input(file, ":1: no features; expected a GeoJSON FeatureCollection or Feature");
  }
  return areas;
}

}  // namespace sosgate::control
