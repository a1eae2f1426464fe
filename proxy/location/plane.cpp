#include "proxy/location/plane.h"

namespace sosgate::proxy {

bool encloses(std::span<const Offset> ring, const Offset& place) {
  bool inside = false;
  for (size_t n = 0; n < ring.size(); ++n) {
    const Offset a = ring[n] - place;
    const Offset b = ring[(n + 1) % ring.size()] - place;
    if ((a.north > 0) != (b.north > 0)) inside ^= a.cross(b) / (b.north - a.north) > 0;
  }
  return inside;
}

LocalPlane::LocalPlane(const Point& origin)
    : origin_(origin),
      sine_(std::sin(origin.latitude * kRadiansPerDegree)),
      cosine_(std::cos(origin.latitude * kRadiansPerDegree)) {
  constexpr double kEquatorialRadius = 6'378'137;
  constexpr double kEccentricitySquared = 6.69437999014e-3;
  const double scale = 1 - kEccentricitySquared * sine_ * sine_;
  per_radian_.east = kEquatorialRadius / std::sqrt(scale);
  per_radian_.north = per_radian_.east * (1 - kEccentricitySquared) / scale;
}

LocalPlane LocalPlane::amid(std::span<const Point> points) {
  if (points.size() == 1) return LocalPlane(points[0]);
  double x = 0;
  double y = 0;
  double z = 0;
  for (const Point& point : points) {
    const double from_axis = std::cos(point.latitude * kRadiansPerDegree);
    x += from_axis * std::cos(point.longitude * kRadiansPerDegree);
    y += from_axis * std::sin(point.longitude * kRadiansPerDegree);
    z += std::sin(point.latitude * kRadiansPerDegree);
  }
  return LocalPlane(
      {std::atan2(z, std::hypot(x, y)) / kRadiansPerDegree, std::atan2(y, x) / kRadiansPerDegree});
}

Offset LocalPlane::offset_of(const Point& point) const {
  if (point.latitude == origin_.latitude && point.longitude == origin_.longitude) return {};
  const double latitude = point.latitude * kRadiansPerDegree;
  const double turn = (point.longitude - origin_.longitude) * kRadiansPerDegree;
  const double outward = std::cos(latitude) * std::cos(turn);
  const Offset level{std::cos(latitude) * std::sin(turn),
                     cosine_ * std::sin(latitude) - sine_ * outward};
  const double angle = std::atan2(level.length(), sine_ * std::sin(latitude) + cosine_ * outward);
  const Offset arc = level.length() == 0 ? Offset{0, angle} : level * (angle / level.length());
  return {arc.east * per_radian_.east, arc.north * per_radian_.north};
}

Point LocalPlane::point_at(const Offset& offset) const {
  const Offset arc{offset.east / per_radian_.east, offset.north / per_radian_.north};
  const double angle = arc.length();
  if (angle == 0) return origin_;
  const Offset level = arc * (std::sin(angle) / angle);
  const double outward = cosine_ * std::cos(angle) - sine_ * level.north;
  const double up = sine_ * std::cos(angle) + cosine_ * level.north;
  const double turn = std::atan2(level.east, outward) / kRadiansPerDegree;
  return {std::atan2(up, std::hypot(outward, level.east)) / kRadiansPerDegree,
          std::remainder(origin_.longitude + turn, 360)};
}

}  // namespace sosgate::proxy
