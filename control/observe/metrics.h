#pragma once

#include <string>

#include "control/status.h"

namespace sosgate::control {

/// A `status` object in Prometheus's text format.
std::string metrics_text(const Json& status);

}  // namespace sosgate::control
