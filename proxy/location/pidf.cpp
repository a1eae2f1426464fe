#include "proxy/location/pidf.h"

#include "control/config/text_file.h"
#include "proxy/location/gml.h"
#include "sosgate/sip/text.h"

namespace sosgate::proxy {
namespace {

using control::Element;

/// In an unknown encoding the coordinates are most likely still ASCII.
std::string pidf_in_utf8(std::string_view document, std::string_view charset) {
  std::string bytes(document);
  if (!charset.empty() && !sip::starts_with_keyword(charset, "utf"))
    bytes.insert(0, "<?xml encoding='" + std::string(charset) + "'?>");
  return control::decode_text(std::move(bytes), "").value_or(std::string(document));
}

/// Without what phones get wrong around a sound location: bytes before or after the document, and
/// an ampersand that is not escaped.
std::string repaired_pidf(std::string text) {
  const size_t root_end = text.rfind("presence>");
  text.resize(text.find('>', root_end == std::string::npos ? text.rfind('>') : root_end) + 1);
  text.erase(0, text.find('<'));
  std::replace(text.begin(), text.end(), '&', ' ');
  return text;
}

/// Null if there is none.
const Element* child_called(const Element* parent, std::string_view name) {
  if (parent == nullptr) return nullptr;
  const auto found = std::find_if(parent->children.begin(), parent->children.end(),
                                  [&](const Element& each) { return each.local_name() == name; });
  return found == parent->children.end() ? nullptr : &*found;
}

/// Null if there is none. RFC 4119 wraps a shape in a `<gml:location>`.
const Element* shape_within(const Element* parent) {
  if (parent == nullptr) return nullptr;
  const auto found = std::find_if(parent->children.begin(), parent->children.end(), is_shape);
  return found == parent->children.end() ? shape_within(child_called(parent, "location")) : &*found;
}

/// RFC 7035 §4. A civic reference gives no origin to measure from.
std::optional<Shape> read_relative(const Element& relative, const Element& baseline) {
  const Element* reference = child_called(&relative, "reference");
  const Element* origin = shape_within(reference);
  const Element* offset = shape_within(child_called(&relative, "offset"));
  if (origin == nullptr || offset == nullptr) return std::nullopt;
  const std::optional<Shape> from = read_shape(*origin);
  if (!from) return std::nullopt;
  const Element* dynamic = child_called(reference, "Dynamic");
  if (child_called(dynamic, "orientation") == nullptr) dynamic = child_called(&baseline, "Dynamic");
  return read_offset_shape(*offset, *from, dynamic);
}

/// RFC 5491 §3, rule 7: the coarse part of a compound location comes first.
bool refines(const Shape& fine, const Shape& coarse) {
  return fine.radius < coarse.radius &&
         LocalPlane(coarse.centre).offset_of(fine.centre).length() <= coarse.radius;
}

class PidfReader {
 public:
  /// RFC 5491 §3, rule 8.
  Location read(const Element& root) {
    Location location;
    const auto add_each = [&](std::string_view name) {
      for (const Element& child : root.children) {
        if (child.local_name() == name) location.complete_from(location_of(child));
      }
    };
    add_each("device");
    add_each("tuple");
    if (!location.is_precise()) add_each("person");
    if (!location.can_route()) location.complete_from(location_of(root));  // in none of the three
    return location;
  }

 private:
  Location location_of(const Element& element) {
    Location location;
    gather(element, location);
    return location;
  }

  void gather(const Element& parent, Location& location) {
    const Element* relative = child_called(&parent, "relative-location");
    if (relative != nullptr && !location.shape && ++shapes_ <= kMaxShapes)
      location.shape = read_relative(*relative, parent);
    // The baseline is only there for those who cannot work out the offset.
    const bool settled = relative != nullptr && location.shape;
    for (const Element& child : parent.children) {
      const std::string_view name = child.local_name();
      if (is_shape(child)) {
        if (!settled) add_shape(child, location);
      } else if (name == "civicAddress") {
        add_address(child, location);
      } else if (name != "relative-location" && name != "map" && name != "usage-rules" &&
                 name != "provided-by") {
        gather(child, location);
      }
    }
  }

  void add_shape(const Element& element, Location& location) {
    if (++shapes_ > kMaxShapes) return;
    std::optional<Shape> shape = read_shape(element);
    if (shape && (!location.shape || refines(*shape, *location.shape)))
      location.shape = std::move(shape);
  }

  static void add_address(const Element& element, Location& location) {
    if (element.children.empty() || location.addresses.size() == kMaxAddresses) return;
    CivicAddress& address = location.addresses.emplace_back();
    for (const Element& part : element.children)
      control::add_civic_part(address, part.local_name(), part.text);
  }

  size_t shapes_ = 0;
};

}  // namespace

Location parse_pidf(std::string_view document, std::string_view charset) {
  const std::string text = pidf_in_utf8(document, charset);
  absl::StatusOr<Element> root = control::parse_xml(text, "");
  if (!root.ok()) root = control::parse_xml(repaired_pidf(text), "");
  return root.ok() ? PidfReader().read(*root) : Location{};
}

}  // namespace sosgate::proxy
