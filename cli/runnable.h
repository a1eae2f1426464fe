#pragma once

#include "control/config/config.h"

namespace sosgate::cli {

/// Loads a configuration, and also refuses ports that cannot work. That does not matter to commands
/// that open none.
absl::StatusOr<control::Config> load_runnable_config(const std::string& path);

/// The workers are the first readers of the shared state; the proxy and the E-CSCF follow.
inline size_t first_role_of(const control::FixedSettings& fixed) {
  return fixed.dataplane.has_ports() ? fixed.dataplane.workers : 0;
}
inline size_t readers_of(const control::FixedSettings& fixed) { return first_role_of(fixed) + 2; }

/// Of DPDK's memory.
size_t megabytes_for(const control::FixedSettings& fixed);

}  // namespace sosgate::cli
