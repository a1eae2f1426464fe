#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/status/statusor.h>

#include <atomic>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "control/publisher.h"
#include "control/registrations/counters.h"
#include "control/registrations/ue_index.h"
#include "control/registrations/ue_store.h"

struct rte_hash;

namespace sosgate::control {

/// The registered phones by their own key; and in two of DPDK's lock-free hash tables, by their Via
/// alone and by their address. One thread at a time writes; any RCU reader may call the const
/// functions. A phone's record never changes: a new one replaces it.
class UeTable {
 public:
  /// What `find_by_via` gives when several phones use one Via, as they do behind a B2BUA.
  static constexpr uint64_t kShared = 2;

  static size_t megabytes_for(uint32_t capacity);
  static absl::StatusOr<std::unique_ptr<UeTable>> create(const Rcu& rcu, uint32_t capacity,
                                                         RegistrationCounters& counters);

  UeTable(const UeTable&) = delete;
  UeTable& operator=(const UeTable&) = delete;

  size_t size() const { return counters_.phones.get(); }
  bool empty() const { return size() == 0; }
  const UeRecord* find(uint64_t key) const { return phones_.find(key); }
  /// Null for the key 0, and for a phone whose registrations have run out.
  const UeRecord* find_live(uint64_t key, Time now) const {
    const UeRecord* ue = key == 0 ? nullptr : find(key);
    return ue != nullptr && ue->live(now) ? ue : nullptr;
  }
  // Hints for `find`, in this order. Each needs the memory that the one before has asked for.
  void prefetch_place(uint64_t key) const { phones_.prefetch_bucket(key); }
  void prefetch_record(uint64_t key) const;
  /// A phone's key, `kShared`, or 0.
  uint64_t find_by_via(uint64_t via_key) const;
  /// The latest to register from there, or rather one with an emergency registration. Those that a
  /// proxy relays are found by their `UeRecord::host`.
  const UeRecord* find_by_address(const net::Address& source, uint32_t host = 0) const;
  /// False if no phone has that key among its `UeRecord::shares`.
  bool may_be_shared(uint64_t key) const {
    return all_shares_.load(std::memory_order_relaxed) != 0 &&
           shares_[UeKeys::share_of(key)].load(std::memory_order_relaxed) != 0;
  }
  bool may_hold_emergency(const net::Address& source) const {
    return counters_.emergency.get() != 0 &&
           emergency_by_source_[slot_of(source)].load(std::memory_order_relaxed) != 0;
  }

  /// Adds or replaces. False if there is no room; emergency registrations have some of their own.
  bool put(const UeRecord& phone);
  void erase(uint64_t key);
  /// Removes some of the phones whose registrations have run out, and frees old records.
  void sweep(Time now);
  /// Whether the last `sweep` left part of the table for the next.
  bool is_sweeping() const { return sweep_position_ != 0; }

  void reclaim() {
    if (!keeping_) retired_.reclaim();
  }
  /// While a thread that is no RCU reader holds pointers to records.
  void keep_old_records(bool keep) { keeping_ = keep; }

  /// Hears of each record that is put; of one that is erased, with no binding.
  std::function<void(const UeRecord&)> on_change;

  /// Steps through the table, from a `position` of 0. Null at the end.
  const UeRecord* next(uint32_t& position) const { return phones_.next(position); }
  uint32_t capacity() const { return capacity_; }

 private:
  struct FreeHash {
    void operator()(rte_hash* table) const;
  };
  using Hash = std::unique_ptr<rte_hash, FreeHash>;

  /// The keys of the phones that share a Via, folded so that the last one left can be told.
  struct Sharers {
    uint32_t count = 0;
    uint64_t keys = 0;
  };

  UeTable(const Rcu& rcu, uint32_t capacity, RegistrationCounters& counters);

  static size_t slot_of(const net::Address& source) {
    return net::hash_of(source, 0) % kSourceSlots;
  }
  void link_via(const UeRecord& phone);
  void unlink_via(const UeRecord& phone);
  uint64_t key_of(const net::Address& source, uint32_t host) const {
    return net::hash_of(source, address_seed_ + host);
  }
  void link_address(const UeRecord& phone);
  void unlink_address(const UeRecord& phone);
  void tally(const UeRecord& phone, bool added);

  static constexpr size_t kSourceSlots = 1 << 14;

  uint32_t capacity_;
  RegistrationCounters& counters_;
  UeStore store_;
  UeIndex phones_;
  Hash vias_;
  Hash addresses_;
  uint64_t address_seed_ = HashKey::random().low;
  std::vector<std::atomic<uint32_t>> emergency_by_source_;
  std::vector<std::atomic<uint32_t>> shares_;
  std::atomic<uint32_t> all_shares_{};
  absl::flat_hash_map<uint64_t, Sharers> shared_vias_;
  Retired<UeStore::Pointer> retired_;
  bool keeping_ = false;
  uint32_t sweep_position_ = 0;
  Time next_sweep_{};
};

}  // namespace sosgate::control
