#include "proxy/roles/lrf_additions.h"

#include "sosgate/sip/uri.h"
#include "sosgate/sip/values.h"

namespace sosgate::proxy {
namespace {

/// A request has one tel and one SIP identity at most (RFC 3325 §9.1), so this replaces its like.
void assert_reference(const std::string& reference, Message& request) {
  const std::vector<std::string> asserted = request.values("P-Asserted-Identity");
  request.set("P-Asserted-Identity", '<' + reference + '>');
  for (const std::string& value : asserted) {
    if (sip::is_tel(sip::NameAddress::parse(value).uri) != sip::is_tel(reference))
      request.append("P-Asserted-Identity", value);
  }
}

}  // namespace

LrfAdditions::LrfAdditions(const Message& headers, const Message& response)
    : reference_(headers.uri_in("P-Asserted-Identity")),
      locations_(enclosures_of(headers, headers.body.empty() ? response : headers)),
      routing_(headers.field("Geolocation-Routing")) {
  if (!sip::is_safe_uri_text(reference_) || reference_.find(':') == std::string::npos)
    reference_.clear();
}

void LrfAdditions::complete_from(const LrfAdditions& other) {
  if (reference_.empty()) reference_ = other.reference_;
  if (locations_.empty())
    std::tie(locations_, routing_) = std::tie(other.locations_, other.routing_);
}

void LrfAdditions::add_to(Message& request) const {
  if (!reference_.empty()) assert_reference(reference_, request);
  for (const Enclosure& location : locations_) enclose(location, request);
  // RFC 6442 §4.2: what the caller has said of this stays.
  if (!routing_.empty() && request.has("Geolocation") && !request.has("Geolocation-Routing"))
    request.append("Geolocation-Routing", routing_);
}

}  // namespace sosgate::proxy
