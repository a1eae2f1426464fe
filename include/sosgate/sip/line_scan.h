#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace sosgate::sip {

/// The offsets of the line feeds in a run of header lines.
struct LineEnds {
  static constexpr size_t kCapacity = 64;

  std::array<uint32_t, kCapacity + 64> at;  // the vector kernels finish the block that fills it
  size_t count;
};

/// Finds line feeds from `from`, the start of a line. It stops after an empty line, after
/// `kCapacity` lines, or at the end of `text`.
void scan_lines(std::string_view text, size_t from, LineEnds& ends);

}  // namespace sosgate::sip
