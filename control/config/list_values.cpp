#include "control/config/list_values.h"

#include <array>

#include "sosgate/emergency/identifiers.h"

namespace sosgate::control {

std::string without_spaces(std::string_view text) {
  // The last is the no-break space of Latin-1 and its kin.
  constexpr std::array<std::string_view, 8> kSpaces{" ",      "\t",     "\u00A0", "\u2009",
                                                    "\u202F", "\u200B", "\uFEFF", "\xa0"};
  const auto is_plain = [](char c) { return c > ' '; };  // and so in ASCII
  if (std::all_of(text.begin(), text.end(), is_plain)) return std::string(text);
  std::string out;
  while (!text.empty()) {
    const auto* space = std::find_if(kSpaces.begin(), kSpaces.end(),
                                     [&](std::string_view each) { return text.starts_with(each); });
    if (space == kSpaces.end()) out += text[0];
    text.remove_prefix(space == kSpaces.end() ? 1 : space->size());
  }
  return out;
}

std::optional<std::string> parse_number(std::string_view text) {
  std::string number = without_spaces(text);
  std::erase_if(number, sip::is_visual_separator);
  const std::string_view digits = sip::after(number, number.starts_with('+') ? 1 : 0);
  const bool valid = !digits.empty() && number.size() <= kMaxNumberSize &&
                     digits.find_first_not_of("0123456789*#") == std::string_view::npos;
  return valid ? std::optional(number) : std::nullopt;
}

std::optional<std::string> parse_dial_prefix(std::string_view text) {
  const std::optional<std::string> digits = parse_number(text);
  return digits && !digits->starts_with('+') ? digits : std::nullopt;
}

std::optional<std::string> parse_service(std::string_view text) {
  std::string service = sip::in_lower_case(without_spaces(text));
  if (service.starts_with("urn:service:")) {
    service.erase(0, 12);
  } else if (std::find(kSubServices.begin(), kSubServices.end(), service) != kSubServices.end()) {
    service.insert(0, "sos.");
  }
  return service.size() <= 128 && ServiceUrn::parse(service) ? std::optional(service)
                                                             : std::nullopt;
}

std::optional<std::string> parse_token(const std::string& text) {
  const bool valid = !text.empty() && std::all_of(text.begin(), text.end(), sip::is_token);
  return valid ? std::optional(text) : std::nullopt;
}

std::optional<std::string> parse_cell_prefix(std::string_view text) {
  const std::string cell = without_spaces(text);
  const bool valid =
      sip::all_digits(cell.substr(0, 3)) &&
      std::all_of(cell.begin(), cell.end(), [](char c) { return sip::hex_value(c) >= 0; });
  return valid ? std::optional(cell) : std::nullopt;
}

}  // namespace sosgate::control
