#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <vector>

#include "dataplane/cores.h"
#include "dataplane/fail_open/fail_open.h"
#include "dataplane/mbuf_pool.h"
#include "dataplane/port.h"
#include "dataplane/worker_thread.h"

namespace sosgate::dataplane {

/// The ports and their workers, running. EAL has probed the devices.
class Dataplane {
 public:
  /// The DPDK memory that it takes.
  static size_t megabytes_for(const DataplaneSettings& settings);

  static absl::StatusOr<std::unique_ptr<Dataplane>> start(const DataplaneSettings& settings,
                                                          const Cores& cores,
                                                          const SharedState& shared,
                                                          FailOpen& fail_open,
                                                          const std::vector<Observer*>& observers);

  /// Drains the workers. Their counters can still be read.
  void stop();

  const std::vector<std::unique_ptr<WorkerThread>>& workers() const { return workers_; }
  /// As in `DataplaneSettings::devices`.
  Port& port(size_t index) { return *ports_[index]; }
  /// Whether one of several workers has had nearly all frames of that port.
  bool is_lopsided(size_t port) const;
  std::vector<std::string> warnings() const;
  bool has_lost_a_tap() const;
  size_t buffers_in_use() const { return pool_.in_use(); }

 private:
  Dataplane() = default;

  std::vector<int> taps_;
  MbufPool pool_;
  std::vector<std::unique_ptr<Port>> ports_;
  std::vector<std::unique_ptr<WorkerThread>> workers_;
};

}  // namespace sosgate::dataplane
