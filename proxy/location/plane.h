#pragma once

#include <cmath>
#include <numbers>
#include <span>

#include "control/routing/area.h"

namespace sosgate::proxy {

using control::Point;

inline constexpr double kRadiansPerDegree = std::numbers::pi / 180;
/// In metres. No place is farther from another.
inline constexpr double kHalfRoundTheEarth = 20'040'000;

/// In metres, on a plane.
struct Offset {
  double east = 0;
  double north = 0;

  /// A bearing is in radians, clockwise from north.
  static Offset toward(double bearing, double distance) {
    return {distance * std::sin(bearing), distance * std::cos(bearing)};
  }

  Offset operator+(const Offset& other) const { return {east + other.east, north + other.north}; }
  Offset operator-(const Offset& other) const { return {east - other.east, north - other.north}; }
  Offset operator*(double factor) const { return {east * factor, north * factor}; }
  double dot(const Offset& other) const { return east * other.east + north * other.north; }
  double cross(const Offset& other) const { return east * other.north - north * other.east; }
  double length() const { return std::sqrt(dot(*this)); }
  /// Clockwise, in radians.
  Offset turned(double angle) const {
    return toward(angle + std::numbers::pi / 2, east) + toward(angle, north);
  }
};

/// Whether a ring of corners goes round `place`.
bool encloses(std::span<const Offset> ring, const Offset& place);

/// A map that keeps bearings and distances from its origin. Unlike degrees it has no seam at the
/// antimeridian, and is as good at a pole as anywhere.
class LocalPlane {
 public:
  explicit LocalPlane(const Point& origin);
  /// With its origin amid `points`.
  static LocalPlane amid(std::span<const Point> points);

  Offset offset_of(const Point& point) const;
  Point point_at(const Offset& offset) const;

 private:
  Point origin_;
  double sine_;  // of the origin's latitude
  double cosine_;
  Offset per_radian_;  // WGS 84's radii of curvature there
};

}  // namespace sosgate::proxy
