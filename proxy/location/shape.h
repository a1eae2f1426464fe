#pragma once

#include <vector>

#include "proxy/location/plane.h"

namespace sosgate::proxy {

/// A polygon with more keeps its centre, and is otherwise taken for the circle around it.
inline constexpr size_t kMaxCorners = 64;

/// Where on the earth a caller may be.
struct Shape {
  Point centre;                // always within the shape
  double radius = 0;           // in metres, around all of it (RFC 7459 §5.2)
  std::vector<Point> outline;  // empty for a point or a circle
};

/// The shapes of RFC 5491 §5.2, seen from above. Angles are in radians, clockwise from north.
struct Figure {
  Offset centre;
  double radius = 0;
  std::vector<Offset> outline;

  static Figure ellipse(const Offset& centre, double semi_major, double semi_minor,
                        double orientation);
  static Figure arc_band(const Offset& mast, double inner, double outer, double start,
                         double opening);
  /// `corners` is not empty.
  static Figure polygon(std::vector<Offset> corners);

  /// With the figure's north turned to `orientation`.
  Shape placed_on(const LocalPlane& plane, double orientation = 0) const;
};

}  // namespace sosgate::proxy
