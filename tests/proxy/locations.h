#pragma once

#include <string>
#include <string_view>

#include "sosgate/base/status.h"

/// Pieces of PIDF-LO.
namespace sosgate::test::lo {

inline std::string tag(std::string_view name, std::string_view content,
                       std::string_view attributes = "") {
  return cat("<x:", name, ' ', attributes, '>', content, "</x:", name, '>');
}

inline std::string point(std::string_view position) { return tag("Point", tag("pos", position)); }

inline std::string circle(std::string_view position, int radius) {
  return tag("Circle", tag("pos", position) + tag("radius", cat(radius)));
}

inline std::string ellipse(std::string_view position, int major, int minor, int orientation) {
  return tag("Ellipse", tag("pos", position) + tag("semiMajorAxis", cat(major)) +
                            tag("semiMinorAxis", cat(minor)) +
                            tag("orientation", cat(orientation)));
}

inline std::string arc_band(std::string_view mast, int inner, int outer, int start, int opening) {
  return tag("ArcBand", tag("pos", mast) + tag("innerRadius", cat(inner)) +
                            tag("outerRadius", cat(outer)) + tag("startAngle", cat(start)) +
                            tag("openingAngle", cat(opening)));
}

inline std::string polygon(std::string_view positions, std::string_view attributes = "") {
  return tag("Polygon", tag("exterior", tag("LinearRing", tag("posList", positions))), attributes);
}

inline std::string civic(std::string_view country, std::string_view more = "") {
  return tag("civicAddress", cat(tag("country", country), more));
}

/// A device, a tuple or a person.
inline std::string held_by(std::string_view name, std::string_view location) {
  return tag(name, tag("geopriv", tag("location-info", location)));
}

inline std::string device(std::string_view location) { return held_by("device", location); }
inline std::string presence(std::string_view elements) { return tag("presence", elements); }

}  // namespace sosgate::test::lo
