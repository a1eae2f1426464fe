#pragma once

#include <absl/status/statusor.h>

#include <array>
#include <map>
#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace sosgate::control {

/// WGS 84, in degrees.
struct Point {
  double latitude = 0;
  double longitude = 0;

  bool is_on_earth() const {
    return latitude >= -90 && latitude <= 90 && longitude >= -180 && longitude <= 180;
  }
};

/// By the element names of RFC 5139 in lower case: `country`, `a1`, `pc`.
using CivicAddress = std::map<std::string, std::string>;

/// The parts of an address that choose an area, from the coarsest to the finest.
inline constexpr std::array<std::string_view, 8> kCivicParts{"country", "a1", "a2", "a3",
                                                             "pc",      "a4", "a5", "a6"};

/// Keeps a part of `kCivicParts` that is not blank, with its spaces as in an `xs:token`.
void add_civic_part(CivicAddress& address, std::string_view name, std::string_view value);

/// A PSAP's service area, or one piece of it: several may have one name.
struct Area {
  /// Its edges are straight in degrees (RFC 7946 §3.1.1). Where it crosses the antimeridian, its
  /// longitudes run on beyond ±180.
  struct Polygon {
    std::vector<std::vector<Point>> rings;  // the outline, then any holes
    Point least;                            // the corners of its bounding box
    Point most;
  };

  std::string name;
  std::vector<Polygon> polygons;
  CivicAddress civic;  // an address is in the area if it has all of these

  bool can_match() const { return !polygons.empty() || !civic.empty(); }
};

struct AreaFile {
  static constexpr size_t kMaxProperties = 64;

  std::vector<Area> areas;
  std::set<std::string> properties;  // the first that any feature has a value for
};

/// Reads a GeoJSON FeatureCollection or Feature (RFC 7946). A feature's properties give its name,
/// and any of `kCivicParts`. One without a name is left out.
absl::StatusOr<AreaFile> parse_areas(const std::string& text, const std::string& file,
                                     std::string_view name_property = "name");

/// Without the spaces around it, no-break ones too.
std::string_view trimmed_area_name(std::string_view name);

}  // namespace sosgate::control
