#include "cli/runnable.h"

#include "control/control_plane.h"
#include "control/observe/telemetry.h"
#include "dataplane/dataplane.h"

namespace sosgate::cli {

absl::StatusOr<control::Config> load_runnable_config(const std::string& path) {
  SOSGATE_ASSIGN(control::Config config, control::load_config(path));
  if (const absl::Status status = dataplane::check_devices(config.fixed.dataplane); !status.ok())
    return bad_input(config.ports_origin, ": ", status.message());
  return config;
}

size_t megabytes_for(const control::FixedSettings& fixed) {
  return control::ControlPlane::megabytes_for(fixed, readers_of(fixed)) +
         control::Telemetry::megabytes_for(readers_of(fixed)) +
         (fixed.dataplane.has_ports() ? dataplane::Dataplane::megabytes_for(fixed.dataplane) : 16);
}

}  // namespace sosgate::cli
