#pragma once

#include <string>

#include "control/status.h"

namespace sosgate::control {

/// A `status` object in Prometheus's text format. Each series that `snapshot` makes possible is
/// there before its first event, which `increase()` would miss otherwise.
std::string metrics_text(const Json& status, const Snapshot& snapshot);

}  // namespace sosgate::control
