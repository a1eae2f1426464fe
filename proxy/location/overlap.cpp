#include "proxy/location/overlap.h"

#include <algorithm>

namespace sosgate::proxy {
namespace {

/// An area and a shape may each lie on either side of the antimeridian.
constexpr std::array<double, 3> kTurnsOfTheGlobe{0, -360, 360};
/// In metres, so that a point on a border is not lost to rounding.
constexpr double kMinReach = 0.05;
constexpr double kMinMetresPerDegree = 110'500;
/// An edge that is straight in degrees bends on the plane, so it is compared in pieces.
constexpr double kDegreesPerPiece = 0.5;

template <typename Test>
bool any_edge(const Area::Polygon& polygon, Test test) {
  for (const std::vector<Point>& ring : polygon.rings) {
    const Point* previous = &ring.back();
    for (const Point& point : ring) {
      if (test(*previous, point)) return true;
      previous = &point;
    }
  }
  return false;
}

/// By the number of edges that a ray to the east crosses, which also leaves holes out.
bool polygon_holds(const Area::Polygon& polygon, const Point& point) {
  if (point.latitude < polygon.least.latitude || point.latitude > polygon.most.latitude ||
      point.longitude < polygon.least.longitude || point.longitude > polygon.most.longitude) {
    return false;
  }
  bool inside = false;
  any_edge(polygon, [&](const Point& a, const Point& b) {
    if ((a.latitude > point.latitude) == (b.latitude > point.latitude)) return false;
    const double along = (point.latitude - a.latitude) / (b.latitude - a.latitude);
    inside ^= point.longitude < a.longitude + along * (b.longitude - a.longitude);
    return false;
  });
  return inside;
}

/// A stretch of an edge, from 0 at its one end to 1 at its other.
struct EdgeStretch {
  double from = 0;
  double to = 1;

  /// Keeps what has a coordinate, which runs from `a` to `b`, between `least` and `most`.
  bool clip(double a, double b, double least, double most) {
    if (std::max(a, b) < least || std::min(a, b) > most) return false;
    if (a == b) return true;
    from = std::max(from, ((a < b ? least : most) - a) / (b - a));
    to = std::min(to, ((a < b ? most : least) - a) / (b - a));
    return from <= to;
  }
};

bool segments_cross(const Offset& a, const Offset& b, const Offset& c, const Offset& d) {
  return ((b - a).cross(c - a) > 0) != ((b - a).cross(d - a) > 0) &&
         ((d - c).cross(a - c) > 0) != ((d - c).cross(b - c) > 0);
}

}  // namespace

bool holds(const Area& area, const Point& point) {
  for (const Area::Polygon& polygon : area.polygons) {
    for (const double shift : kTurnsOfTheGlobe) {
      if (polygon_holds(polygon, {point.latitude, point.longitude + shift})) return true;
    }
  }
  return false;
}

Reach::Reach(const Shape& shape)
    : plane_(shape.centre), radius_(std::max(shape.radius, kMinReach)) {
  if (shape.radius > kMinReach) {
    for (const Point& corner : shape.outline) outline_.push_back(plane_.offset_of(corner));
  }
  const auto [latitude, longitude] = shape.centre;
  const double height = radius_ / kMinMetresPerDegree;
  const double sine = std::sin(height * kRadiansPerDegree) / std::cos(latitude * kRadiansPerDegree);
  const bool round_a_pole = std::abs(latitude) + height >= 90;
  const double width = round_a_pole ? 180 : std::asin(std::min(sine, 1.0)) / kRadiansPerDegree;
  least_ = {latitude - height, longitude - width};
  most_ = {latitude + height, longitude + width};
}

bool Reach::touches(const Area& area) {
  for (const Area::Polygon& polygon : area.polygons) {
    for (const double shift : kTurnsOfTheGlobe) {
      if (touches(polygon, shift)) return true;
    }
  }
  return false;
}

bool Reach::touches(const Area::Polygon& polygon, double shift) {
  if (polygon.most.latitude < least_.latitude || polygon.least.latitude > most_.latitude ||
      polygon.most.longitude + shift < least_.longitude ||
      polygon.least.longitude + shift > most_.longitude) {
    return false;
  }
  return any_edge(polygon, [&](const Point& a, const Point& b) {
    return touches(Point{a.latitude, a.longitude + shift}, Point{b.latitude, b.longitude + shift});
  });
}

bool Reach::touches(const Point& a, const Point& b) {
  EdgeStretch stretch;
  if (!stretch.clip(a.latitude, b.latitude, least_.latitude, most_.latitude) ||
      !stretch.clip(a.longitude, b.longitude, least_.longitude, most_.longitude)) {
    return false;
  }
  const Point step{b.latitude - a.latitude, b.longitude - a.longitude};
  const double share = stretch.to - stretch.from;
  const int pieces =
      1 + static_cast<int>(std::hypot(step.latitude, step.longitude) * share / kDegreesPerPiece);
  const auto end_of = [&](int piece) {
    const double along = stretch.from + share * piece / pieces;
    return plane_.offset_of(
        {a.latitude + along * step.latitude, a.longitude + along * step.longitude});
  };
  for (int piece = 0; piece < pieces; ++piece) {
    if (++compared_ > kMaxEdgesCompared || touches(end_of(piece), end_of(piece + 1))) return true;
  }
  return false;
}

bool Reach::touches(const Offset& a, const Offset& b) const {
  const Offset step = b - a;
  const double along = step.dot(step) == 0 ? 0 : -a.dot(step) / step.dot(step);
  if ((a + step * std::clamp(along, 0.0, 1.0)).length() > radius_) return false;
  if (outline_.empty() || encloses(outline_, a)) return true;
  const Offset* previous = &outline_.back();
  for (const Offset& corner : outline_) {
    if (segments_cross(a, b, *previous, corner)) return true;
    previous = &corner;
  }
  return false;
}

}  // namespace sosgate::proxy
