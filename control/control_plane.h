#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <string>
#include <vector>

#include "control/config/config.h"
#include "control/publisher.h"
#include "control/registrations/registration_cache.h"
#include "control/table_store.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::control {

/// Owns the state that the deciding threads share, and changes it. One thread calls it; the
/// readers end before it does.
class ControlPlane {
 public:
  struct Reloads {
    uint64_t done = 0;
    uint64_t failed = 0;
    std::string last_error;  // empty once a reload has succeeded
  };

  struct Loaded {
    absl::StatusOr<std::unique_ptr<Snapshot>> snapshot;
    std::vector<std::string> files;  // also after an error, since mending one of them ends it
    std::vector<std::string> warnings;
    bool watch_files = false;
  };

  /// The DPDK memory that it takes. It needs EAL only to learn registrations.
  static size_t megabytes_for(const FixedSettings& fixed, size_t readers);
  static absl::StatusOr<std::unique_ptr<ControlPlane>> create(Config config, size_t readers);

  /// Reads and compiles the files again. That takes long, and changes nothing that can be seen.
  Loaded load();
  /// After an error the old snapshot stays in force. Otherwise it returns warnings, once every
  /// reader uses the new one or has been found stalled.
  absl::StatusOr<std::vector<std::string>> apply(Loaded loaded);
  absl::StatusOr<std::vector<std::string>> reload() { return apply(load()); }

  SharedState shared();
  Publisher& publisher() { return publisher_; }
  /// Null unless registrations are learned.
  RegistrationCache* registration_cache() const { return registration_cache_.get(); }
  const FixedSettings& fixed() const { return fixed_; }
  const std::vector<std::string>& files() const { return files_; }
  bool watches_files() const { return watches_files_; }
  const Rcu& rcu() const { return rcu_; }
  const Reloads& reloads() const { return reloads_; }

 private:
  ControlPlane(Config& config, size_t readers, TableStore tables,
               std::unique_ptr<const Snapshot> first);

  absl::StatusOr<std::vector<std::string>> replace_snapshot(Loaded loaded);

  size_t readers_;
  FixedSettings fixed_;
  std::vector<std::string> files_;
  bool watches_files_;
  Reloads reloads_;
  Rcu rcu_;
  std::unique_ptr<RegistrationCache> registration_cache_;
  TableStore tables_;
  Publisher publisher_;
  Ceiling ceiling_;
  PriorityTable priorities_;
  PassedTransactions passed_;
};

}  // namespace sosgate::control
