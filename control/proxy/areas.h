#pragma once

#include <absl/status/statusor.h>

#include <set>
#include <string>
#include <vector>

#include "control/proxy/location.h"

namespace sosgate::proxy {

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

/// The names of the areas that hold the caller. If none holds the centre of a circle, those that
/// the circle touches.
std::set<std::string> areas_of(const Location& location, const std::vector<Area>& areas);

}  // namespace sosgate::proxy
