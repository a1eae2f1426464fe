#pragma once

#include "control/config/config.h"
#include "control/config/problems.h"
#include "control/config/xml.h"

namespace sosgate::control {

inline constexpr size_t kMaxIncludeDepth = 8;
inline constexpr size_t kMaxIncludedFiles = 1024;
inline constexpr size_t kMaxIncludedBytes = 128 << 20;

/// Reads `<lists>` into `config`, with the files that it includes. A file's own
/// entries override those that it includes, and a later include overrides an earlier one. But
/// an included entry that names no service does not override one of Android's.
void read_lists(const Element& lists, Config& config, Problems& problems);

}  // namespace sosgate::control
