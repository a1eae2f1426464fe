#pragma once

#include <string_view>

#include "sosgate/base/status.h"

namespace sosgate::control {

void write_log_line(std::string_view line);

/// Writes one line to standard error. Not for the fast path.
template <typename... Parts>
void log(const Parts&... parts) {
  write_log_line(cat(parts...));
}

}  // namespace sosgate::control
