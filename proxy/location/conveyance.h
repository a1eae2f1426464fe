#pragma once

#include <optional>

#include "proxy/location/location.h"
#include "sipstack/message.h"

namespace sosgate::proxy {

inline constexpr std::string_view kPidfMediaType = "application/pidf+xml";
inline constexpr size_t kMaxGeolocationValues = 16;
inline constexpr size_t kMaxDocuments = 8;

/// From the body parts that Geolocation names (RFC 6442 §4.1), or else from the other PIDF-LO
/// parts. Nothing if the request has no such part, and an empty location if none can be read.
///
/// Geolocation-Routing is not consulted: whoever calls for help wants the PSAP that can send it.
std::optional<Location> location_in(const sipstack::Message& request);

}  // namespace sosgate::proxy
