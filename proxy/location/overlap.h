#pragma once

#include "proxy/location/shape.h"

namespace sosgate::proxy {

using control::Area;

/// Beyond so many, an edge that comes into the box around a shape is taken to touch it.
inline constexpr size_t kMaxEdgesCompared = 8192;

bool holds(const Area& area, const Point& point);

/// Compares one shape with the borders of many areas.
class Reach {
 public:
  explicit Reach(const Shape& shape);

  /// Whether some of the area's border lies in the shape.
  bool touches(const Area& area);

 private:
  bool touches(const Area::Polygon& polygon, double shift);
  bool touches(const Point& a, const Point& b);
  bool touches(const Offset& a, const Offset& b) const;

  LocalPlane plane_;
  double radius_;
  std::vector<Offset> outline_;
  Point least_;  // the corners of the box around the shape
  Point most_;
  size_t compared_ = 0;
};

}  // namespace sosgate::proxy
