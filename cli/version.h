#pragma once

namespace sosgate::cli {

/// What `packaging/version` printed at the build. It is compiled alone, since each commit changes
/// it.
const char* version();

}  // namespace sosgate::cli
