#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "control/routing/area.h"

namespace sosgate::proxy {

using control::CivicAddress;
using control::Point;

struct Circle {
  Point centre;
  double radius = 0;  // in metres; 0 for a point
};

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
