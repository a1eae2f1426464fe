#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string_view>

namespace sosgate {

constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// The value of a string of digits, held at the largest `uint32_t`.
constexpr std::optional<uint32_t> to_number(std::string_view text) {
  if (text.empty()) return std::nullopt;
  uint64_t value = 0;
  for (const char c : text) {
    if (!is_digit(c)) return std::nullopt;
    value = std::min<uint64_t>(value * 10 + static_cast<uint64_t>(c - '0'), UINT32_MAX);
  }
  return static_cast<uint32_t>(value);
}

/// A port from 1 to 65535, else 0.
constexpr uint16_t to_port(std::string_view text) {
  uint32_t port = 0;
  for (const char c : text) {
    port = port * 10 + static_cast<uint32_t>(c - '0');
    if (!is_digit(c) || port > UINT16_MAX) return 0;
  }
  return static_cast<uint16_t>(port);
}

}  // namespace sosgate
