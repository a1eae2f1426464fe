#pragma once

#include <chrono>

namespace sosgate {

/// A moment on a clock that never runs backwards: the machine's, or a capture's.
using Time = std::chrono::nanoseconds;

inline Time monotonic_now() { return std::chrono::steady_clock::now().time_since_epoch(); }

/// Added to a time from `monotonic_now`, it gives the time since 1970.
inline Time wall_clock_offset() {
  return std::chrono::system_clock::now().time_since_epoch() - monotonic_now();
}

}  // namespace sosgate
