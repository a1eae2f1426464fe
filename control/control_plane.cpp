#include "control/control_plane.h"

#include <set>
#include <thread>

#include "control/memory_guard.h"
#include "sosgate/base/status.h"

namespace sosgate::control {

using namespace std::chrono_literals;

namespace {

absl::StatusOr<std::unique_ptr<Snapshot>> compile(GateSettings gate, size_t readers,
                                                  TableStore& tables) {
  gate.tables = tables.tables_for(gate);
  return Snapshot::build(std::move(gate), readers);
}

/// An export that was cut short must not take emergency numbers out of force.
absl::Status check_no_list_emptied(const ListSettings& running, const Config& wanted) {
  const std::set<std::string_view> empty(wanted.empty_lists.begin(), wanted.empty_lists.end());
  for (const ListEntry& entry : running.entries) {
    if (!entry.origin.file || !empty.contains(*entry.origin.file)) continue;
    return bad_input(*entry.origin.file,
                     ":1: this list has lost all its entries; is it cut short? To drop them, take "
                     "out its <include>");
  }
  return absl::OkStatus();
}

}  // namespace

size_t ControlPlane::megabytes_for(const FixedSettings& fixed, size_t readers) {
  return fixed.registrations.learn
             ? RegistrationCache::megabytes_for(fixed.registrations.capacity, readers)
             : 0;
}

ControlPlane::ControlPlane(Config& config, size_t readers, TableStore tables,
                           std::unique_ptr<const Snapshot> first)
    : readers_(readers),
      fixed_(std::move(config.fixed)),
      files_(std::move(config.files)),
      watches_files_(config.watch_files),
      rcu_(readers),
      tables_(std::move(tables)),
      publisher_(rcu_, std::move(first)) {}

absl::StatusOr<std::unique_ptr<ControlPlane>> ControlPlane::create(Config config, size_t readers) {
  TableStore tables(readers, config.fixed.dataplane);
  SOSGATE_ASSIGN(auto first, compile(std::move(config.gate), readers, tables));
  std::unique_ptr<ControlPlane> self(
      new ControlPlane(config, readers, std::move(tables), std::move(first)));
  if (const RegistrationSettings& settings = self->fixed_.registrations; settings.learn) {
    SOSGATE_ASSIGN(self->registration_cache_,
                   RegistrationCache::create(self->rcu_, settings.capacity, readers));
  }
  return self;
}

SharedState ControlPlane::shared() {
  return {&publisher_.pointer(),
          rcu_.get(),
          &ceiling_,
          &priorities_,
          &passed_,
          registration_cache_.get(),
          registration_cache_.get()};
}

ControlPlane::Loaded ControlPlane::load() {
  const std::string& path = files_[0];
  Loaded loaded;
  loaded.files = files_;
  loaded.snapshot = within_memory(path, [&]() -> absl::StatusOr<std::unique_ptr<Snapshot>> {
    SOSGATE_ASSIGN(Config config, load_config(path, &loaded.files));
    SOSGATE_TRY(check_needs_no_restart(fixed_, config.fixed));
    SOSGATE_TRY(check_no_list_emptied(publisher_.current().lists.settings(), config));
    loaded.warnings = std::move(config.warnings);
    loaded.watch_files = config.watch_files;
    return compile(std::move(config.gate), readers_, tables_);
  });
  return loaded;
}

absl::StatusOr<std::vector<std::string>> ControlPlane::apply(Loaded loaded) {
  files_ = std::move(loaded.files);
  absl::StatusOr<std::vector<std::string>> warnings = replace_snapshot(std::move(loaded));
  ++(warnings.ok() ? reloads_.done : reloads_.failed);
  reloads_.last_error = message_of(warnings.status());
  return warnings;
}

absl::StatusOr<std::vector<std::string>> ControlPlane::replace_snapshot(Loaded loaded) {
  SOSGATE_ASSIGN(auto snapshot, std::move(loaded.snapshot));
  SOSGATE_TRY(publisher_.publish(std::move(snapshot)));
  watches_files_ = loaded.watch_files;

  const Time deadline = monotonic_now() + 500ms;
  while (publisher_.reclaim() != 0 && monotonic_now() < deadline) std::this_thread::sleep_for(50us);
  if (publisher_.reclaim() != 0) {
    loaded.warnings.emplace_back(
        "warning: a worker has stalled, and takes up the new configuration when it resumes");
  }
  return std::move(loaded.warnings);
}

}  // namespace sosgate::control
