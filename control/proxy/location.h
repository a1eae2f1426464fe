#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sosgate::proxy {

/// WGS 84, in degrees.
struct Point {
  double latitude = 0;
  double longitude = 0;

  bool is_on_earth() const {
    return latitude >= -90 && latitude <= 90 && longitude >= -180 && longitude <= 180;
  }
};

struct Circle {
  Point centre;
  double radius = 0;  // in metres; 0 for a point
};

/// By the element names of RFC 5139 in lower case: `country`, `a1`, `pc`.
using CivicAddress = std::map<std::string, std::string>;

struct Location {
  std::vector<Circle> circles;
  std::vector<CivicAddress> addresses;

  bool empty() const { return circles.empty() && addresses.empty(); }
};

/// Reads PIDF-LO (RFC 4119, RFC 5491). Of any shape but a circle it takes the centre. What cannot
/// be read is left out.
Location parse_pidf(std::string_view document);

/// From the PIDF-LO parts of a message's body. Nothing if it has none.
std::optional<Location> location_in(std::string_view content_type, std::string_view body);

}  // namespace sosgate::proxy
