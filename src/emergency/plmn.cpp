#include "sosgate/emergency/plmn.h"

#include <absl/strings/str_format.h>

#include "sosgate/sip/text.h"

namespace sosgate {

std::optional<Plmn> Plmn::parse(std::string_view text) {
  if (text.ends_with('-')) return std::nullopt;
  const std::string_view mcc = sip::before_any<'-'>(text);
  return parse(mcc, sip::after(text, mcc.size() + 1));
}

std::string Plmn::to_string() const {
  return has_mnc() ? absl::StrFormat("%03d-%0*d", mcc, mnc_digits, mnc)
                   : absl::StrFormat("%03d", mcc);
}

}  // namespace sosgate
