#pragma once

#include <absl/status/statusor.h>

#include <map>
#include <string>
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

/// A PSAP's service area.
struct Area {
  struct Polygon {
    std::vector<std::vector<Point>> rings;  // the outline, then any holes
    Point least;                            // the corners of its bounding box
    Point most;
  };

  std::string name;
  std::vector<Polygon> polygons;
  CivicAddress civic;  // an address is in the area if it has all of these
};

/// Reads a GeoJSON FeatureCollection (RFC 7946). A feature's properties give its `name`, and for
/// civic addresses any of `country`, `A1` to `A6` and `PC`.
absl::StatusOr<std::vector<Area>> parse_areas(const std::string& text, const std::string& file);

}  // namespace sosgate::control
