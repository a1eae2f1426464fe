#pragma once

#include "proxy/location/enclosure.h"
#include "proxy/redirection.h"

namespace sosgate::proxy {

/// What an LRF's 3xx gives for a PSAP: a reference number, and the caller's location (TS 24.229
/// §5.11.3).
class LrfAdditions {
 public:
  LrfAdditions() = default;
  /// `headers` are those of a Contact's URI, or of the `response` itself.
  LrfAdditions(const Message& headers, const Message& response);

  /// Takes the number, and the location, if it has none.
  void complete_from(const LrfAdditions& other);
  void add_to(Message& request) const;

 private:
  std::string reference_;
  std::vector<Enclosure> locations_;
  std::string routing_;  // their Geolocation-Routing
};

}  // namespace sosgate::proxy
