#pragma once

#include <string_view>

#include "proxy/location/location.h"

namespace sosgate::proxy {

/// Of one document.
inline constexpr size_t kMaxShapes = 16;
/// Of one device, tuple or person.
inline constexpr size_t kMaxAddresses = 4;

/// The location that a PIDF-LO document gives priority (RFC 4119, RFC 5491 §3). What cannot be
/// read is left out. `charset` is that of its Content-Type.
Location parse_pidf(std::string_view document, std::string_view charset = {});

}  // namespace sosgate::proxy
