#pragma once

#include <cstdint>
#include <string_view>

namespace sosgate::sip {

inline constexpr size_t kMaxMessageSize = 65535;
inline constexpr size_t kMaxLines = kMaxMessageSize / 2 + 1;

/// The lines before the first empty one.
struct Lines {
  size_t count = 0;
  size_t body = 0;      // where the empty line ends; the text's size if there is none
  bool folded = false;  // one of them starts with a blank
};

/// Writes where each line starts, and then where another would. `text` is shorter than
/// `kMaxMessageSize`, and `starts` has room for 64 more offsets than it has lines.
Lines scan_lines(std::string_view text, uint16_t* starts);

/// For framing a stream: passes over lines that are not empty and name no length, in blocks.
/// Returns the line feed before one that may be or do so, or else where it gave up, which may be
/// `at`.
size_t skip_other_lines(std::string_view bytes, size_t at);

}  // namespace sosgate::sip
