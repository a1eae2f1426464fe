#pragma once

#include <optional>

#include "control/config/xml.h"
#include "proxy/location/shape.h"

namespace sosgate::proxy {

/// Whether it is one of the shapes of RFC 5491 §5.2. Namespaces are not compared.
bool is_shape(const control::Element& element);

/// Nothing if it has no position on the earth, or only 0 0. A size that cannot be read counts as 0.
std::optional<Shape> read_shape(const control::Element& shape);

/// A shape in metres from the centre of `reference` (RFC 7035 §4.1). `dynamic` is the
/// `<Dynamic>` of RFC 5962 whose orientation turns the axes, or null.
std::optional<Shape> read_offset_shape(const control::Element& shape, const Shape& reference,
                                       const control::Element* dynamic);

}  // namespace sosgate::proxy
