#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace sosgate {

/// A mobile network, or without an MNC a whole country. MNC `01` is not MNC `001`.
class Plmn {
 public:
  /// No network is known.
  constexpr Plmn() = default;
  /// Each number is below 1,024.
  constexpr Plmn(uint32_t mcc, uint32_t mnc, uint32_t mnc_digits)
      : code_(mcc << 12 | mnc << 2 | mnc_digits) {}

  /// `mnc` is empty, or two or three digits.
  static std::optional<Plmn> parse(std::string_view mcc, std::string_view mnc);
  /// `505` or `505-01`.
  static std::optional<Plmn> parse(std::string_view text);
  /// Reads the MCC and the MNC that `text` starts with; not `known` unless all are digits.
  static Plmn read(const char* text, size_t mnc_digits) {
    uint32_t worst = 0;
    const auto number = [&](size_t count) {
      uint32_t value = 0;
      for (size_t n = 0; n < count; ++n) {
        const uint32_t digit = static_cast<uint8_t>(*text++) ^ uint32_t { '0' };
        worst |= digit + 6;
        value = value * 10 + digit;
      }
      return value;
    };
    const uint32_t mcc = number(3);
    const uint32_t mnc = mnc_digits == 2 ? number(2) : number(mnc_digits);
    return worst < 16 && mcc != 0 ? Plmn(mcc, mnc, static_cast<uint32_t>(mnc_digits)) : Plmn();
  }
  /// The inverse of `code`.
  static constexpr Plmn from_code(uint32_t code) {
    return {code >> 12, code >> 2 & 1023, code & 3};
  }

  uint32_t mcc() const { return code_ >> 12; }
  bool known() const { return code_ != 0; }
  bool has_mnc() const { return (code_ & 3) != 0; }
  Plmn country() const { return {mcc(), 0, 0}; }
  /// Whether `other` is certainly this network, or in this country.
  bool covers(Plmn other) const { return *this == other || *this == other.country(); }

  uint32_t code() const { return code_; }
  std::string to_string() const;

  bool operator==(const Plmn&) const = default;

 private:
  uint32_t code_ = 0;
};

}  // namespace sosgate
