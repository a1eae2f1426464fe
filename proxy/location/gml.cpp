#include "proxy/location/gml.h"

#include <charconv>

#include "sosgate/sip/text.h"

namespace sosgate::proxy {
namespace {

using control::Element;

/// The first two numbers of a position, as they are written.
using GmlPair = std::array<double, 2>;

struct GmlUnit {
  std::string_view code;  // EPSG's
  double size;
};

/// RFC 5491 §5 allows the metre alone, and the degree or the radian. The first is the default.
constexpr std::array<GmlUnit, 6> kUnitsOfLength{{{"9001", 1},
                                                 {"9002", 0.3048},
                                                 {"9003", 0.3048006},
                                                 {"9030", 1852},
                                                 {"9036", 1000},
                                                 {"9093", 1609.344}}};
constexpr std::array<GmlUnit, 2> kUnitsOfAngle{{{"9102", kRadiansPerDegree}, {"9101", 1}}};

std::string_view attribute_text(const Element& element, std::string_view name) {
  const Element::Attribute* attribute = element.attribute(name);
  return attribute == nullptr ? std::string_view() : sip::trim(attribute->value);
}

/// Removes an `xs:double` from `rest`, or the `37:46:30` of RFC 4119's example.
std::optional<double> take_gml_number(std::string_view& rest) {
  const double sign = rest.starts_with('-') ? -1 : 1;
  if (rest.starts_with('-') || rest.starts_with('+')) rest.remove_prefix(1);
  double sum = 0;
  for (const int divisor : {1, 60, 3600}) {
    double part = 0;
    const auto [end, error] = std::from_chars(rest.begin(), rest.end(), part);
    if (error != std::errc() || !std::isfinite(part) || part < 0 || (divisor > 1 && part > 60))
      return std::nullopt;
    sum += part / divisor;
    rest = {end, rest.end()};
    if (!rest.starts_with(':')) return sign * sum;
    rest.remove_prefix(1);
  }
  return std::nullopt;
}

/// Empty if `text` holds anything else. A hemisphere's letter gives the sign, and puts the
/// latitude first.
std::vector<double> gml_numbers(std::string_view text) {
  constexpr std::string_view kSeparators = " \t\r\n,";
  std::vector<double> numbers;
  char previous = 0;
  while (!(text = sip::after(text, text.find_first_not_of(kSeparators))).empty()) {
    const std::optional<double> number = take_gml_number(text);
    if (!number) return {};
    text = sip::trim_left(text);
    const char letter = !text.empty() && sip::is_letter(text[0]) ? sip::lower(text[0]) : '\0';
    if (letter != 0 && std::string_view("nsew").find(letter) == std::string_view::npos) return {};
    if (letter != 0) text.remove_prefix(1);
    numbers.push_back(letter == 's' || letter == 'w' ? -std::abs(*number) : *number);
    if (numbers.size() == 2 && (previous == 'e' || previous == 'w'))
      std::swap(numbers[0], numbers[1]);
    previous = letter;
  }
  return numbers;
}

/// A phone that formats numbers for its user's language writes `48,14 11,58`.
std::string with_decimal_points(std::string text) {
  if (text.find('.') != std::string::npos || text.find(' ') == std::string::npos) return text;
  for (size_t at = 1; at + 1 < text.size(); ++at) {
    if (text[at] == ',' && is_digit(text[at - 1]) && is_digit(text[at + 1])) text[at] = '.';
  }
  return text;
}

/// How many numbers make a position: as declared, unless only the other count closes the ring.
size_t dimension_of(const std::vector<double>& numbers, size_t declared) {
  if (numbers.size() <= 3) return numbers.size();
  for (const size_t step : {declared, 5 - declared}) {
    if (numbers.size() % step != 0) continue;
    const size_t last = numbers.size() - step;
    if (numbers[0] == numbers[last] && numbers[1] == numbers[last + 1]) return step;
  }
  return declared;
}

bool has_corners(const Element& shape) {
  return shape.local_name() == "Polygon" || shape.local_name() == "Prism";
}

/// False if one cannot be read.
bool collect_positions(const Element& element, size_t dimension, std::vector<GmlPair>& pairs) {
  const std::string_view system = attribute_text(element, "srsName");
  if (system.ends_with("4979") || system.ends_with(":3d")) dimension = 3;
  const std::string_view declared = attribute_text(element, "srsDimension");
  if (declared == "2" || declared == "3") dimension = declared == "2" ? 2 : 3;
  const std::string_view name = element.local_name();
  if (name == "interior") return true;
  if (name != "pos" && name != "posList" && name != "coordinates") {
    const size_t before = pairs.size();
    const bool readable = std::ranges::all_of(element.children, [&](const Element& child) {
      return collect_positions(child, dimension, pairs);
    });
    // Some senders write the numbers straight into the shape or its ring.
    if (!readable || pairs.size() != before || !(is_shape(element) || name == "LinearRing"))
      return readable;
  }
  const bool is_list =
      name == "posList" || name == "coordinates" || name == "LinearRing" || has_corners(element);
  const std::vector<double> numbers =
      gml_numbers(is_list ? element.text : with_decimal_points(element.text));
  const size_t step = dimension_of(numbers, dimension);
  if (step < 2 || numbers.size() % step != 0) return false;
  for (size_t at = 0; at < numbers.size(); at += step)
    pairs.push_back({numbers[at], numbers[at + 1]});
  return true;
}

/// Empty if they cannot be read, or are too many for such a shape.
std::vector<GmlPair> positions_of(const Element& shape) {
  std::vector<GmlPair> pairs;
  const bool readable = collect_positions(shape, shape.local_name() == "Prism" ? 3 : 2, pairs);
  return readable && (pairs.size() == 1 || has_corners(shape)) ? pairs : std::vector<GmlPair>();
}

/// In metres or radians.
std::optional<double> measure_in(const Element& parent, std::string_view name,
                                 std::span<const GmlUnit> units) {
  for (const Element& child : parent.children) {
    if (child.local_name() != name) continue;
    std::string_view text = child.text;
    const std::optional<double> number = take_gml_number(text);
    const auto unit = std::find_if(units.begin(), units.end(), [&](const GmlUnit& each) {
      return attribute_text(child, "uom").ends_with(each.code);
    });
    if (number) return *number * (unit == units.end() ? units[0] : *unit).size;
  }
  return std::nullopt;
}

double length_in(const Element& shape, std::string_view name) {
  return std::clamp(measure_in(shape, name, kUnitsOfLength).value_or(0), 0.0, kHalfRoundTheEarth);
}

double angle_in(const Element& shape, std::string_view name, double otherwise = 0) {
  return measure_in(shape, name, kUnitsOfAngle).value_or(otherwise);
}

Figure figure_of(const Element& shape, std::vector<Offset> positions) {
  if (has_corners(shape)) return Figure::polygon(std::move(positions));
  if (shape.local_name() == "ArcBand") {
    return Figure::arc_band(positions[0], length_in(shape, "innerRadius"),
                            length_in(shape, "outerRadius"), angle_in(shape, "startAngle"),
                            angle_in(shape, "openingAngle", 2 * std::numbers::pi));
  }
  if (shape.local_name().starts_with("Ellips")) {
    return Figure::ellipse(positions[0], length_in(shape, "semiMajorAxis"),
                           length_in(shape, "semiMinorAxis"), angle_in(shape, "orientation"));
  }
  return {positions[0], length_in(shape, "radius")};
}

}  // namespace

bool is_shape(const Element& element) {
  constexpr std::array<std::string_view, 8> kNames{"Point",     "Circle",  "Sphere",  "Ellipse",
                                                   "Ellipsoid", "ArcBand", "Polygon", "Prism"};
  return std::find(kNames.begin(), kNames.end(), element.local_name()) != kNames.end();
}

std::optional<Shape> read_shape(const Element& shape) {
  const std::string_view system = attribute_text(shape, "srsName");
  if (system.find(":relative:") != std::string_view::npos) return std::nullopt;
  std::vector<Point> points;
  for (const auto& [first, second] : positions_of(shape)) {
    points.push_back(system.ends_with("CRS84") ? Point{second, first} : Point{first, second});
    if (!points.back().is_on_earth()) return std::nullopt;
  }
  // A phone that has no fix writes zeros.
  const auto is_zero = [](const Point& each) { return each.latitude == 0 && each.longitude == 0; };
  if (std::ranges::all_of(points, is_zero)) return std::nullopt;
  const LocalPlane plane = LocalPlane::amid(points);
  std::vector<Offset> positions;
  positions.reserve(points.size());
  for (const Point& point : points) positions.push_back(plane.offset_of(point));
  return figure_of(shape, std::move(positions)).placed_on(plane);
}

std::optional<Shape> read_offset_shape(const Element& shape, const Shape& reference,
                                       const Element* dynamic) {
  std::vector<Offset> positions;
  for (const auto& [x, y] : positions_of(shape)) {
    positions.push_back({x, y});
    if (positions.back().length() > kHalfRoundTheEarth) return std::nullopt;
  }
  if (positions.empty()) return std::nullopt;
  Figure figure = figure_of(shape, std::move(positions));
  // RFC 7035 §4.6: the reference's error adds to the offset's.
  figure.radius += reference.radius;
  if (reference.radius > 0) figure.outline.clear();
  return figure.placed_on(LocalPlane(reference.centre),
                          dynamic == nullptr ? 0 : angle_in(*dynamic, "orientation"));
}

}  // namespace sosgate::proxy
