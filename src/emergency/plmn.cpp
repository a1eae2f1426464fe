#include "sosgate/emergency/plmn.h"

#include <absl/strings/str_format.h>

#include "sosgate/sip/text.h"

namespace sosgate {

std::optional<Plmn> Plmn::parse(std::string_view mcc, std::string_view mnc) {
  if (mcc.size() != 3 || mnc.size() == 1 || mnc.size() > 3) return std::nullopt;
  const uint32_t country = sip::to_number(mcc).value_or(0);
  const std::optional<uint32_t> network = mnc.empty() ? 0 : sip::to_number(mnc);
  if (country == 0 || !network) return std::nullopt;
  return Plmn{static_cast<uint16_t>(country), static_cast<uint16_t>(*network),
              static_cast<uint8_t>(mnc.size())};
}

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
