#include "proxy/location/areas.h"

#include <cmath>
#include <numbers>

#include "sosgate/sip/text.h"

namespace sosgate::proxy {
namespace {

constexpr double kMetresPerDegree = 111'195;

template <typename Visit>
void for_edges(const Area::Polygon& polygon, Visit visit) {
  for (const std::vector<Point>& ring : polygon.rings) {
    for (size_t n = 0; n < ring.size(); ++n) visit(ring[n], ring[(n + 1) % ring.size()]);
  }
}

/// By the number of edges that a ray to the east crosses, which also leaves holes out.
bool contains(const Area::Polygon& polygon, const Circle& circle) {
  const Point& point = circle.centre;
  if (point.latitude < polygon.least.latitude || point.latitude > polygon.most.latitude ||
      point.longitude < polygon.least.longitude || point.longitude > polygon.most.longitude) {
    return false;
  }
  bool inside = false;
  for_edges(polygon, [&](const Point& a, const Point& b) {
    if ((a.latitude > point.latitude) == (b.latitude > point.latitude)) return;
    const double along = (point.latitude - a.latitude) / (b.latitude - a.latitude);
    inside ^= point.longitude < a.longitude + along * (b.longitude - a.longitude);
  });
  return inside;
}

/// On a plane through the centre, which is close enough for the circles that phones give.
bool touches(const Area::Polygon& polygon, const Circle& circle) {
  const Point& centre = circle.centre;
  const double reach = circle.radius / kMetresPerDegree;
  if (centre.latitude + reach < polygon.least.latitude ||
      centre.latitude - reach > polygon.most.latitude)
    return false;
  const double squeeze = std::cos(centre.latitude * std::numbers::pi / 180);
  bool touched = false;
  for_edges(polygon, [&](const Point& a, const Point& b) {
    const double x = (a.longitude - centre.longitude) * squeeze;
    const double y = a.latitude - centre.latitude;
    const double dx = (b.longitude - a.longitude) * squeeze;
    const double dy = b.latitude - a.latitude;
    const double along =
        dx == 0 && dy == 0 ? 0 : std::clamp(-(x * dx + y * dy) / (dx * dx + dy * dy), 0.0, 1.0);
    touched |= std::hypot(x + along * dx, y + along * dy) <= reach;
  });
  return touched;
}

bool has_address(const Area& area, const CivicAddress& address) {
  return !area.civic.empty() &&
         std::all_of(area.civic.begin(), area.civic.end(), [&](const auto& part) {
           const auto found = address.find(part.first);
           return found != address.end() && sip::equal_in_any_case(found->second, part.second);
         });
}

}  // namespace

std::set<std::string> areas_of(const Location& location, const std::vector<Area>& areas) {
  std::set<std::string> names;
  const auto add_by_shape = [&](auto meets) {
    for (const Area& area : areas) {
      for (const Circle& circle : location.circles) {
        const auto met = [&](const Area::Polygon& polygon) { return meets(polygon, circle); };
        if (std::any_of(area.polygons.begin(), area.polygons.end(), met)) names.insert(area.name);
      }
    }
  };
  add_by_shape(contains);
  for (const Area& area : areas) {
    for (const CivicAddress& address : location.addresses) {
      if (has_address(area, address)) names.insert(area.name);
    }
  }
  if (names.empty()) add_by_shape(touches);
  return names;
}

}  // namespace sosgate::proxy
