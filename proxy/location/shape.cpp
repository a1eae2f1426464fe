#include "proxy/location/shape.h"

#include <algorithm>

namespace sosgate::proxy {
namespace {

constexpr double kFullTurn = 2 * std::numbers::pi;

double farthest_corner(std::span<const Offset> corners, const Offset& from) {
  double farthest = 0;
  for (const Offset& corner : corners) farthest = std::max(farthest, (corner - from).length());
  return farthest;
}

/// RFC 7459 §5.1.1.2. A ring with no area, or one that crosses itself, may have no centroid within
/// its reach; then the mean of the corners serves.
Offset centroid_of(std::span<const Offset> corners) {
  Offset mean;
  for (const Offset& corner : corners)
    mean = mean + corner * (1 / static_cast<double>(corners.size()));
  double area = 0;  // twice over
  Offset moment;
  for (size_t n = 0; n < corners.size(); ++n) {
    const Offset a = corners[n] - mean;
    const Offset b = corners[(n + 1) % corners.size()] - mean;
    area += a.cross(b);
    moment = moment + (a + b) * a.cross(b);
  }
  if (std::abs(area) < 1e-3) return mean;
  const Offset shift = moment * (1 / (3 * area));
  return shift.length() <= farthest_corner(corners, mean) ? mean + shift : mean;
}

/// The middle of the ring's widest stretch due east or west of `place`.
Offset moved_inside(std::span<const Offset> ring, Offset place) {
  std::vector<double> crossings;
  for (size_t n = 0; n < ring.size(); ++n) {
    const Offset& a = ring[n];
    const Offset& b = ring[(n + 1) % ring.size()];
    if ((a.north > place.north) != (b.north > place.north))
      crossings.push_back(a.east + (place.north - a.north) / (b.north - a.north) * (b - a).east);
  }
  std::sort(crossings.begin(), crossings.end());
  double widest = 0;
  for (size_t n = 0; n + 1 < crossings.size(); n += 2) {
    if (crossings[n + 1] - crossings[n] <= widest) continue;
    widest = crossings[n + 1] - crossings[n];
    place.east = crossings[n] + widest / 2;
  }
  return place;
}

}  // namespace

Figure Figure::ellipse(const Offset& centre, double semi_major, double semi_minor,
                       double orientation) {
  Figure figure{centre, std::max(semi_major, semi_minor)};
  for (size_t n = 0; n < kMaxCorners && semi_major != semi_minor; ++n) {
    const Offset unit = Offset::toward(kFullTurn * static_cast<double>(n) / kMaxCorners, 1);
    figure.outline.push_back(
        centre + Offset{unit.east * semi_minor, unit.north * semi_major}.turned(orientation));
  }
  return figure;
}

Figure Figure::arc_band(const Offset& mast, double inner, double outer, double start,
                        double opening) {
  if (inner > outer) std::swap(inner, outer);
  if (outer == 0) return {mast};
  opening = std::clamp(opening, -kFullTurn, kFullTurn);
  // RFC 7459 §5.1.1.1. The centroid of a wide, thin band lies in its hollow, where no caller is.
  const double narrowing = opening == 0 ? 1 : std::sin(opening / 2) / (opening / 2);
  const double centroid =
      2 * narrowing * (outer * outer + outer * inner + inner * inner) / (3 * (outer + inner));
  Figure figure{mast + Offset::toward(start + opening / 2,
                                      centroid >= inner ? centroid : (inner + outer) / 2)};
  constexpr size_t kSteps = kMaxCorners / 2 - 1;
  figure.outline.resize(kMaxCorners);
  for (size_t n = 0; n <= kSteps; ++n) {
    const double bearing = start + opening * static_cast<double>(n) / kSteps;
    figure.outline[n] = mast + Offset::toward(bearing, outer);
    figure.outline[kMaxCorners - 1 - n] = mast + Offset::toward(bearing, inner);
  }
  figure.radius = farthest_corner(figure.outline, figure.centre);
  return figure;
}

Figure Figure::polygon(std::vector<Offset> corners) {
  if (corners.size() > 1 && (corners.back() - corners.front()).length() == 0) corners.pop_back();
  Figure figure{centroid_of(corners)};
  // RFC 7459 §5.1.1: the centroid of a concave polygon may lie outside it.
  if (!encloses(corners, figure.centre)) figure.centre = moved_inside(corners, figure.centre);
  figure.radius = farthest_corner(corners, figure.centre);
  if (corners.size() <= kMaxCorners) figure.outline = std::move(corners);
  return figure;
}

Shape Figure::placed_on(const LocalPlane& plane, double orientation) const {
  Shape shape{plane.point_at(centre.turned(orientation)), radius};
  for (const Offset& corner : outline)
    shape.outline.push_back(plane.point_at(corner.turned(orientation)));
  return shape;
}

}  // namespace sosgate::proxy
