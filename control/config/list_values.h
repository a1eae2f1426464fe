#pragma once

#include <optional>
#include <string>
#include <string_view>

/// The values of list entries, as people type them.
namespace sosgate::control {

inline constexpr size_t kMaxListEntries = 1'000'000;

inline constexpr std::string_view kNumberExpected =
    "up to 32 digits, `*` or `#`, after an optional `+`, such as 112";
inline constexpr std::string_view kDialPrefixExpected = "up to 32 digits, `*` or `#`, such as 184";
inline constexpr std::string_view kServiceExpected = "sos, or a sub-service such as sos.police";
inline constexpr std::string_view kCellExpected =
    "the start of a cell id: MCC, MNC, then hex digits, such as 26201a0b1";

/// Without spaces of any width.
std::string without_spaces(std::string_view text);

/// Without spaces and visual separators.
std::optional<std::string> parse_number(std::string_view text);

/// The same, without a `+`.
std::optional<std::string> parse_dial_prefix(std::string_view text);

/// In lower case. Also takes the whole URN, and `police` for a registered sub-service.
std::optional<std::string> parse_service(std::string_view text);

/// RFC 3261 §25.1.
std::optional<std::string> parse_token(const std::string& text);

std::optional<std::string> parse_cell_prefix(std::string_view text);

}  // namespace sosgate::control
