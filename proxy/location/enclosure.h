#pragma once

#include "sipstack/message.h"

namespace sosgate::proxy {

/// No document makes a request longer than this, which a datagram holds.
inline constexpr size_t kMaxWithEnclosure = 60'000;

/// A location that is taken from one message, to be added to another (RFC 6442 §4.1).
struct Enclosure {
  std::string uri;
  std::string parameters;  // of its Geolocation value
  // Of one by value.
  std::string type;
  std::string document;
};

/// Those that the Geolocation of `headers` names, with their documents from the body of `carrier`.
/// Without a `cid:` among them, a PIDF-LO in the body of `headers` is one too.
std::vector<Enclosure> enclosures_of(const sipstack::Message& headers,
                                     const sipstack::Message& carrier);

/// Behind any location that the request has. A document that cannot be added is left out.
void enclose(const Enclosure& location, sipstack::Message& request);

}  // namespace sosgate::proxy
