#include "sosgate/emergency/service_urn.h"

#include "sosgate/sip/text.h"

namespace sosgate {

std::optional<ServiceUrn> ServiceUrn::parse(std::string_view text) {
  if (!sip::starts_with_keyword(text, "sos")) return std::nullopt;
  const ServiceUrn service = well_formed_part(text);
  return service.name_.size() == text.size() ? std::optional(service) : std::nullopt;
}

ServiceUrn ServiceUrn::well_formed_part(std::string_view text) {
  size_t good = 3;
  while (good < text.size() && text[good] == '.') {
    size_t end = good + 1;
    while (end < text.size() && (sip::is_alphanumeric(text[end]) || text[end] == '-')) ++end;
    if (end == good + 1 || (end < text.size() && text[end] != '.')) break;
    good = end;
  }
  return ServiceUrn(sip::slice(text, 0, good));
}

bool ServiceUrn::covers(const ServiceUrn& other) const {
  return sip::starts_in_any_case(other.name_, name_) &&
         (other.name_.size() == name_.size() || other.name_[name_.size()] == '.');
}

}  // namespace sosgate
