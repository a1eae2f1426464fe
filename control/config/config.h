#pragma once

#include <absl/status/statusor.h>

#include <string>
#include <vector>

#include "control/proxy/routing.h"
#include "sosgate/engine/dataplane_settings.h"
#include "sosgate/engine/snapshot.h"

namespace sosgate::control {

struct RegistrationSettings {
  bool learn = false;
  uint32_t capacity = 250'000;
};

/// What only a restart can change.
struct FixedSettings {
  DataplaneSettings dataplane;
  RegistrationSettings registrations;
  proxy::Listener proxy;
  proxy::Listener ecscf;
};

struct Config {
  GateSettings gate;
  FixedSettings fixed;
  std::vector<std::string> files;  // the configuration, then all that it names
  std::vector<std::string> warnings;
};

/// An error has a line for each problem: `file:line: what is wrong; what is expected`.
absl::StatusOr<Config> load_config(const std::string& path);

/// The same for decoded text. Included files are looked for beside `path`.
absl::StatusOr<Config> parse_config(const std::string& text, const std::string& path);

/// Names each setting that differs, if any does.
absl::Status check_needs_no_restart(const FixedSettings& running, const FixedSettings& wanted);

}  // namespace sosgate::control
