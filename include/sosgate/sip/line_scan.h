#pragma once

#include <cstdint>
#include <string_view>

namespace sosgate::sip {

inline constexpr size_t kMaxMessageSize = 65535;
inline constexpr size_t kMaxLines = kMaxMessageSize / 2 + 1;

/// `end` is at the line feed.
inline bool is_empty_line(std::string_view text, size_t start, size_t end) {
  return end == start || (end == start + 1 && text[start] == '\r');
}

/// Writes the offsets of the line feeds in `text`, up to that of the first empty line, and returns
/// how many they are. `text` has `kMaxMessageSize` bytes at most, and `ends` has room for
/// 64 more offsets than it has lines.
size_t scan_lines(std::string_view text, uint16_t* ends);

}  // namespace sosgate::sip
