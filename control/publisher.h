#pragma once

#include <absl/status/status.h>

#include <atomic>
#include <cstdlib>
#include <deque>
#include <memory>

#include "sosgate/engine/snapshot.h"

struct rte_rcu_qsbr;

namespace sosgate::control {

/// The readers of shared state, and their grace periods. It works without EAL.
class Rcu {
 public:
  explicit Rcu(size_t readers);

  rte_rcu_qsbr* get() const { return state_.get(); }
  uint64_t start_grace_period() const;
  /// Never waits: `rte_rcu_qsbr_synchronize` would spin for ever on a stalled worker.
  bool has_passed(uint64_t grace_period) const;

 private:
  std::unique_ptr<rte_rcu_qsbr, decltype(&std::free)> state_;
};

/// What readers may still be looking at, kept until they cannot be.
template <typename Pointer>
class Retired {
 public:
  explicit Retired(const Rcu& rcu) : rcu_(rcu) {}

  /// `item` can no longer be reached from the shared state.
  void add(Pointer item) { items_.emplace_back(rcu_.start_grace_period(), std::move(item)); }

  /// Frees what it can, and returns how many are left.
  size_t reclaim() {
    while (!items_.empty() && rcu_.has_passed(items_.front().first)) items_.pop_front();
    return items_.size();
  }

 private:
  const Rcu& rcu_;
  std::deque<std::pair<uint64_t, Pointer>> items_;
};

/// Publishes snapshots through one pointer. One thread calls it.
class Publisher {
 public:
  static constexpr size_t kMaxRetired = 8;

  Publisher(const Rcu& rcu, std::unique_ptr<const Snapshot> first);

  /// Refuses when a stalled reader already keeps `kMaxRetired` snapshots alive.
  absl::Status publish(std::unique_ptr<const Snapshot> next);
  /// Returns how many old snapshots a reader may still be using.
  size_t reclaim() { return retired_.reclaim(); }

  const std::atomic<const Snapshot*>& pointer() const { return pointer_; }
  const Snapshot& current() const { return *current_; }
  uint64_t generation() const { return generation_; }

 private:
  alignas(64) std::atomic<const Snapshot*> pointer_;
  alignas(64) std::unique_ptr<const Snapshot> current_;
  Retired<std::unique_ptr<const Snapshot>> retired_;
  uint64_t generation_ = 1;
};

}  // namespace sosgate::control
