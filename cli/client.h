#pragma once

#include <absl/status/statusor.h>

#include <csignal>
#include <string>

#include "control/status.h"

namespace sosgate::cli {

/// Asks a running instance. A response that is not `ok` becomes the error.
absl::StatusOr<control::Json> ask(const std::string& socket, const control::Json& request);

/// Blocks SIGINT and SIGTERM, and returns them for `sigtimedwait`, so that a command can tidy up.
sigset_t block_interruptions();

}  // namespace sosgate::cli
