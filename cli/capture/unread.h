#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace sosgate::cli {

/// The one kind that tells of packets that were read.
inline constexpr std::string_view kClockWarning = "clock";

/// A part of a capture in which an emergency could have been missed, or misjudged.
struct Unread {
  std::string kind;  // an interface: it appears in JSON
  uint64_t packets = 0;
  std::string text;  // what it is, and what to do
};

}  // namespace sosgate::cli
