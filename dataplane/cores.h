#pragma once

#include <absl/status/statusor.h>

#include "sosgate/engine/core_list.h"
#include "sosgate/engine/dataplane_settings.h"

namespace sosgate::dataplane {

/// The cores that the calling thread may run on.
Cores allowed_cores();

/// Confines the calling thread, and those that it starts later, to `cores`.
absl::Status run_on(const Cores& cores);

struct CorePlan {
  Cores workers;
  Cores control;
};

/// The workers get the cores that the settings name, else the last of `allowed`. The other threads
/// get the rest, or share when nothing is left.
absl::StatusOr<CorePlan> plan_cores(const DataplaneSettings& settings, const Cores& allowed);

}  // namespace sosgate::dataplane
