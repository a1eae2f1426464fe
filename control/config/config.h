#pragma once

#include <absl/status/statusor.h>

#include <string>
#include <vector>

#include "control/routing/routing.h"
#include "sosgate/engine/dataplane_settings.h"
#include "sosgate/engine/snapshot.h"

namespace sosgate::control {

struct RegistrationSettings {
  bool learn = false;
  uint32_t capacity = 250'000;
  std::string file;  // empty if they are not saved
};

struct RecordSettings {
  std::string file;  // empty if nothing is recorded
  bool masked = true;
};

struct HepSettings {
  std::optional<net::Endpoint> collector;
  uint32_t id = 2001;
  std::string password;
};

struct MetricsSettings {
  std::optional<net::Endpoint> listen = net::Endpoint::parse("127.0.0.1:9380");
  bool named = false;
};

/// What only a restart can change.
struct FixedSettings {
  DataplaneSettings dataplane;
  RegistrationSettings registrations;
  RecordSettings records;
  RecordSettings calls;
  HepSettings hep;
  MetricsSettings metrics;
  sip::Listener proxy;
  sip::Listener ecscf;
};

inline std::string warning_of_empty_list(const std::string& path) {
  return path + ":1: warning: this list has no entries; is it cut short?";
}

struct Config {
  GateSettings gate;
  FixedSettings fixed;
  std::vector<std::string> files;        // the configuration, then all that it names
  std::vector<std::string> empty_lists;  // included files with nothing in them
  std::vector<std::string> warnings;
  Origin ports_origin;
  bool watch_files = false;
};

/// An error has a line for each problem: `file:line: what is wrong; what is expected`.
/// `files` gets those that were named, even after an error.
absl::StatusOr<Config> load_config(const std::string& path,
                                   std::vector<std::string>* files = nullptr);

/// The same for decoded text. Included files are looked for beside `path`.
absl::StatusOr<Config> parse_config(const std::string& text, const std::string& path,
                                    std::vector<std::string>* files = nullptr);

/// Names each setting that differs, if any does.
absl::Status check_needs_no_restart(const FixedSettings& running, const FixedSettings& wanted);

}  // namespace sosgate::control
