#include "sosgate/emergency/plmn.h"

#include <absl/strings/str_format.h>

#include "sosgate/sip/text.h"

namespace sosgate {

std::optional<Plmn> Plmn::parse(std::string_view mcc, std::string_view mnc) {
  if (mcc.size() != 3 || mnc.size() == 1 || mnc.size() > 3) return std::nullopt;
  const Plmn plmn = read(std::string(mcc).append(mnc).data(), mnc.size());
  return plmn.known() ? std::optional(plmn) : std::nullopt;
}

std::optional<Plmn> Plmn::parse(std::string_view text) {
  if (text.ends_with('-')) return std::nullopt;
  const std::string_view mcc = sip::before_any<'-'>(text);
  return parse(mcc, sip::after(text, mcc.size() + 1));
}

std::string Plmn::to_string() const {
  return has_mnc() ? absl::StrFormat("%03d-%0*d", mcc(), code_ & 3, code_ >> 2 & 1023)
                   : absl::StrFormat("%03d", mcc());
}

}  // namespace sosgate
