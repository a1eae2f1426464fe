#include <iostream>

#include "cli/commands.h"
#include "cli/runnable.h"
#include "cli/totals.h"
#include "control/memory_guard.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

absl::Status load_and_report(const std::string& path) {
  SOSGATE_ASSIGN(control::Config config, load_runnable_config(path));
  for (const std::string& warning : config.warnings) std::cerr << warning << '\n';
  SOSGATE_ASSIGN(const auto snapshot, Snapshot::build(std::move(config.gate), 1));
  std::cout << path << ": valid: "
            << counted(snapshot->lists.settings().entries.size(), "list entry", "list entries")
            << ", "
            << counted(snapshot->lists.identifier_count(), "distinct identifier",
                       "distinct identifiers")
            << ", " << counted(snapshot->policy.rules.size() - 1, "rule", "rules") << '\n';
  return absl::OkStatus();
}

}  // namespace

absl::Status check(const std::string& path) {
  return control::within_memory(path, [&] { return load_and_report(path); });
}

}  // namespace sosgate::cli
