#include "sosgate/emergency/service_urn.h"

#include "sosgate/sip/text.h"

namespace sosgate {
namespace {

[[gnu::noinline]] uint8_t sub_service_of(std::string_view name) {
  if (name.size() == 3) return ServiceUrn::kNoSubService;
  for (size_t n = 0; n < kSubServices.size(); ++n) {
    const size_t end = 4 + kSubServices[n].size();
    if ((name.size() == end || (name.size() > end && name[end] == '.')) &&
        sip::lower(name[4]) == kSubServices[n][0] &&
        sip::starts_in_any_case(sip::after(name, 4), kSubServices[n])) {
      return static_cast<uint8_t>(n);
    }
  }
  return ServiceUrn::kUnregistered;
}

}  // namespace

std::optional<ServiceUrn> ServiceUrn::parse(std::string_view text) {
  if (!sip::starts_with_keyword(text, "sos")) return std::nullopt;
  const ServiceUrn service = well_formed_part(text);
  return service.name_.size() == text.size() ? std::optional(service) : std::nullopt;
}

ServiceUrn ServiceUrn::well_formed_part(std::string_view text) {
  if (text.size() == 3) return {text, kNoSubService};
#pragma GCC unroll 16
  for (size_t n = 0; n < kSubServices.size(); ++n) {
    const std::string_view known = kSubServices[n];
    if (text.size() == 4 + known.size() && text[3] == '.' &&
        std::memcmp(&text[4], known.data(), known.size()) == 0)
      return {text, static_cast<uint8_t>(n)};
  }
  size_t good = 3;
  while (good < text.size() && text[good] == '.') {
    size_t end = good + 1;
    while (end < text.size() && (sip::is_alphanumeric(text[end]) || text[end] == '-')) ++end;
    if (end == good + 1 || (end < text.size() && text[end] != '.')) break;
    good = end;
  }
  const std::string_view name = sip::slice(text, 0, good);
  return {name, sub_service_of(name)};
}

bool ServiceUrn::is_kind_of(std::string_view name) const {
  return sip::starts_in_any_case(name_, name) &&
         (name_.size() == name.size() || name_[name.size()] == '.');
}

}  // namespace sosgate
