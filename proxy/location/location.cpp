#include "proxy/location/location.h"

#include <charconv>
#include <cmath>

#include "control/config/text_file.h"
#include "control/config/xml.h"
#include "sosgate/sip/body.h"

namespace sosgate::proxy {
namespace {

using control::Element;

/// Each is compared with every area, so a caller may not name many.
constexpr size_t kMostLocations = 4;

/// Empty if `text` holds anything but numbers.
std::vector<double> numbers_in(std::string_view text) {
  std::vector<double> numbers;
  while (!(text = sip::after(text, text.find_first_not_of(" \t\r\n,+"))).empty()) {
    double number = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
    if (error != std::errc() || !std::isfinite(number)) return {};
    numbers.push_back(number);
    text = {end, text.end()};
  }
  return numbers;
}

void collect(const Element& element, std::initializer_list<std::string_view> names,
             std::vector<const Element*>& found) {
  if (std::find(names.begin(), names.end(), element.local_name()) != names.end()) {
    found.push_back(&element);
    return;
  }
  for (const Element& child : element.children) collect(child, names, found);
}

std::vector<const Element*> all_called(const Element& root,
                                       std::initializer_list<std::string_view> names) {
  std::vector<const Element*> found;
  collect(root, names, found);
  return found;
}

/// The mean of a shape's positions, which have the latitude first (RFC 5491 §3).
std::optional<Point> centre_of(const Element& shape) {
  const Element::Attribute* system = shape.attribute("srsName");
  const size_t step = system != nullptr && system->value.ends_with("4979") ? 3 : 2;
  std::vector<Point> points;
  for (const Element* position : all_called(shape, {"pos", "posList", "coordinates"})) {
    const std::vector<double> numbers = numbers_in(position->text);
    for (size_t at = 0; at + 1 < numbers.size(); at += step)
      points.push_back({numbers[at], numbers[at + 1]});
  }
  if (points.size() > 3) points.pop_back();  // a ring ends where it began
  Point mean;
  for (const Point& point : points) {
    if (!point.is_on_earth()) return std::nullopt;
    mean.latitude += point.latitude / static_cast<double>(points.size());
    mean.longitude += point.longitude / static_cast<double>(points.size());
  }
  return points.empty() ? std::nullopt : std::optional(mean);
}

}  // namespace

Location parse_pidf(std::string_view document) {
  const absl::StatusOr<Element> root =
      control::parse_xml(control::decode_text(std::string(document), "").value_or(""), "");
  Location location;
  if (!root.ok()) return location;
  for (const Element* shape : all_called(*root, {"Point", "Circle", "Sphere", "Ellipse",
                                                 "Ellipsoid", "ArcBand", "Polygon", "Prism"})) {
    const std::vector<const Element*> radii = all_called(*shape, {"radius"});
    const std::vector<double> radius =
        radii.empty() ? std::vector<double>() : numbers_in(radii[0]->text);
    if (const std::optional<Point> centre = centre_of(*shape);
        centre && location.circles.size() < kMostLocations) {
      location.circles.push_back({*centre, radius.empty() ? 0 : std::max(radius[0], 0.0)});
    }
  }
  for (const Element* civic : all_called(*root, {"civicAddress"})) {
    CivicAddress address;
    for (const Element& part : civic->children)
      address[sip::in_lower_case(part.local_name())] = part.text;
    if (!address.empty() && location.addresses.size() < kMostLocations)
      location.addresses.push_back(std::move(address));
  }
  return location;
}

std::optional<Location> location_in(std::string_view content_type, std::string_view body) {
  std::optional<Location> location;
  sip::BodyParts parts(content_type, body);
  for (sip::BodyParts::Part part; (!location || location->empty()) && parts.next(part);) {
    if (sip::is_keyword(part.type, "application/pidf+xml")) location = parse_pidf(part.content);
  }
  return location;
}

}  // namespace sosgate::proxy
