#pragma once

#include <absl/status/statusor.h>

#include <atomic>
#include <memory>
#include <thread>

#include "dataplane/worker.h"

namespace sosgate::dataplane {

/// A worker, polled by a thread that is pinned to one core.
class WorkerThread {
 public:
  /// A receive queue of 1,024 outlasts it at up to 20 million frames a second.
  static constexpr Time kNap = std::chrono::microseconds(50);

  static absl::StatusOr<std::unique_ptr<WorkerThread>> start(const Worker::Setup& setup,
                                                             uint32_t core, bool sleep_when_idle);

  WorkerThread(const WorkerThread&) = delete;
  WorkerThread& operator=(const WorkerThread&) = delete;
  ~WorkerThread() { join(); }

  void ask_to_stop() { stopping_.store(true, std::memory_order_relaxed); }
  /// Returns when the worker has served what had arrived, and sent what it held.
  void join();

  /// It has not polled for a second.
  bool stalled() const {
    return monotonic_now() - Time(last_poll_.get()) > std::chrono::seconds(1) && !stopping_;
  }
  uint64_t busy_cycles() const { return busy_cycles_.get(); }
  uint64_t idle_cycles() const { return idle_cycles_.get(); }
  /// How often it came back to find that the kernel had taken the wire.
  uint64_t lapses() const { return lapses_.get(); }
  uint32_t core() const { return core_; }
  const WorkerCounters& counters() const { return worker_->counters(); }

 private:
  WorkerThread(uint32_t core, bool sleep_when_idle)
      : core_(core), sleep_when_idle_(sleep_when_idle) {}

  absl::Status settle(const Worker::Setup& setup);
  void serve();
  void drain();

  uint32_t core_;
  bool sleep_when_idle_;
  WireLease lease_;
  Counter lapses_;
  Counter last_poll_;
  Counter busy_cycles_;
  Counter idle_cycles_;
  std::atomic<bool> stopping_{false};
  std::unique_ptr<Worker> worker_;
  std::thread thread_;
};

}  // namespace sosgate::dataplane
