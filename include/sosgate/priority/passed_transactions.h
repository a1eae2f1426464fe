#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "sosgate/base/expiring_set.h"
#include "sosgate/base/siphash.h"

namespace sosgate {

/// The transactions that the workers have passed though they were emergencies, or due an answer.
/// All workers share one, without locks.
class PassedTransactions {
 public:
  using Seconds = ExpiringSet::Seconds;

  /// For the keys. The key of the tags will not do, since a reload may change it.
  const HashKey& hash_key() const { return hash_key_; }

  /// `hint` is any hash of the transaction that `may_hold` can be given at no cost. Those without
  /// priority are kept apart, so that a flood displaces its own kind.
  void add(uint64_t key, uint64_t hint, bool has_priority, Seconds end) {
    (has_priority ? with_priority_ : others_).extend(key, end);
    std::atomic<Seconds>& latest = ends_[hint % kHints];
    if (latest.load(std::memory_order_relaxed) < end) latest.store(end, std::memory_order_relaxed);
  }
  /// False rules it out. It is asked for every response, so it reads only what stays in the cache.
  bool may_hold(uint64_t hint, Seconds now) const {
    return ends_[hint % kHints].load(std::memory_order_relaxed) > now;
  }
  bool holds(uint64_t key, Seconds now) const {
    return (with_priority_.left(key, now) | others_.left(key, now)) != 0;
  }

 private:
  static constexpr size_t kHints = 1 << 10;

  HashKey hash_key_ = HashKey::random();
  ExpiringSet with_priority_{1 << 18};
  ExpiringSet others_{1 << 16};
  alignas(64) std::array<std::atomic<Seconds>, kHints> ends_{};
};

}  // namespace sosgate
