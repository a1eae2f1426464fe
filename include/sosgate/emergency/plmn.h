#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace sosgate {

/// A mobile network, or without an MNC a whole country. MNC `01` is not MNC `001`.
struct Plmn {
  uint16_t mcc = 0;  // 0: no network is known
  uint16_t mnc = 0;
  uint8_t mnc_digits = 0;

  /// `mnc` is empty, or two or three digits.
  [[gnu::always_inline]] static std::optional<Plmn> parse(std::string_view mcc,
                                                          std::string_view mnc) {
    if (mcc.size() != 3 || mnc.size() == 1 || mnc.size() > 3) return std::nullopt;
    bool digits = true;
    const auto value_of = [&](std::string_view text) {
      int value = 0;
      for (const char c : text) {
        digits &= c >= '0' && c <= '9';
        value = value * 10 + c - '0';
      }
      return static_cast<uint16_t>(value);
    };
    const Plmn plmn{value_of(mcc), value_of(mnc), static_cast<uint8_t>(mnc.size())};
    return digits && plmn.known() ? std::optional(plmn) : std::nullopt;
  }
  /// `505` or `505-01`.
  static std::optional<Plmn> parse(std::string_view text);

  bool known() const { return mcc != 0; }
  bool has_mnc() const { return mnc_digits != 0; }
  Plmn country() const { return {mcc, 0, 0}; }
  /// Whether `other` is certainly this network, or in this country.
  bool covers(const Plmn& other) const { return has_mnc() ? *this == other : mcc == other.mcc; }

  uint32_t code() const { return uint32_t{mcc} << 12 | uint32_t{mnc} << 2 | mnc_digits; }
  std::string to_string() const;

  bool operator==(const Plmn&) const = default;
};

}  // namespace sosgate
