#include "control/registrations/ue_table.h"

#include <rte_errno.h>
#include <rte_hash.h>

#include <bit>

#include "sosgate/base/status.h"

namespace sosgate::control {
namespace {

constexpr std::chrono::seconds kSweepInterval{10};
constexpr size_t kSweepStep = 1024;

uint32_t emergency_room(uint32_t capacity) { return capacity / 32 + 16; }

/// A cuckoo table starts to refuse keys before it is full, and a deleted key's slot is not free
/// until its grace period has passed.
uint32_t entries_for(uint32_t capacity) { return capacity + capacity / 8 + 1024; }

/// The keys are hashes already.
uint32_t signature_of(const void* key, uint32_t /*size*/, uint32_t /*seed*/) {
  return static_cast<uint32_t>(load<uint64_t>(key) >> 32);
}

absl::StatusOr<rte_hash*> create_hash(const Rcu& rcu, uint32_t capacity) {
  static std::atomic<unsigned> serial;
  const std::string name = cat("phones", serial++);
  const rte_hash_parameters parameters{.name = name.c_str(),
                                       .entries = entries_for(capacity),
                                       .key_len = sizeof(uint64_t),
                                       .hash_func = signature_of,
                                       .socket_id = SOCKET_ID_ANY,
                                       .extra_flag = RTE_HASH_EXTRA_FLAGS_RW_CONCURRENCY_LF};
  rte_hash* table = rte_hash_create(&parameters);
  rte_hash_rcu_config reclaiming{.v = rcu.get(), .mode = RTE_HASH_QSBR_MODE_DQ};
  if (table != nullptr && rte_hash_rcu_qsbr_add(table, &reclaiming) == 0) return table;
  rte_hash_free(table);
  return failure("no memory for ", capacity, " registrations: ", rte_strerror(rte_errno),
                 "; lower `capacity` in <registrations>, or give DPDK more memory");
}

void* value_at(const rte_hash* table, uint64_t key) {
  void* value = nullptr;
  return rte_hash_lookup_data(table, &key, &value) >= 0 ? value : nullptr;
}

void put_number(const rte_hash* table, uint64_t key, uint64_t number) {
  rte_hash_add_key_data(table, &key, std::bit_cast<void*>(number));
}

}  // namespace

void UeTable::FreeHash::operator()(rte_hash* table) const { rte_hash_free(table); }

size_t UeTable::megabytes_for(uint32_t capacity) {
  // Each table has keys of 16 bytes; and for each of a power of two, 8 bytes of bucket, 4 of the
  // ring of free slots and 16 of the queue of deleted ones.
  const size_t entries = entries_for(capacity);
  return (2 * (entries * 16 + std::bit_ceil(entries + 2) * 28) >> 20) + 4;
}

UeTable::UeTable(const Rcu& rcu, uint32_t capacity, RegistrationCounters& counters)
    : capacity_(capacity),
      counters_(counters),
      phones_(capacity + emergency_room(capacity)),
      emergency_by_source_(kSourceSlots),
      shares_(UINT16_MAX + 1),
      retired_(rcu) {}

absl::StatusOr<std::unique_ptr<UeTable>> UeTable::create(const Rcu& rcu, uint32_t capacity,
                                                         RegistrationCounters& counters) {
  std::unique_ptr<UeTable> self(new UeTable(rcu, capacity, counters));
  for (Hash* hash : {&self->vias_, &self->addresses_}) {
    SOSGATE_ASSIGN(rte_hash* const table, create_hash(rcu, capacity));
    hash->reset(table);
  }
  return self;
}

void UeTable::prefetch_record(uint64_t key) const {
  const auto* record = reinterpret_cast<const char*>(phones_.guess(key));
  if (record == nullptr) return;
  // With a Path of usual length.
  for (size_t at = 0; at < sizeof(UeRecord) + 64; at += UeStore::kLine) prefetch(record + at);
}

uint64_t UeTable::find_by_via(uint64_t via_key) const {
  return std::bit_cast<uint64_t>(value_at(vias_.get(), via_key));
}

const UeRecord* UeTable::find_by_address(const net::Address& source, uint32_t host) const {
  const auto key = std::bit_cast<uint64_t>(value_at(addresses_.get(), key_of(source, host)));
  const UeRecord* phone = key != 0 ? find(key) : nullptr;
  return phone != nullptr && phone->source.address == source && phone->host == host ? phone
                                                                                    : nullptr;
}

bool UeTable::put(const UeRecord& phone) {
  const UeRecord* old = find(phone.key);
  const bool emergency = phone.emergency.expires != Time{};
  if (old == nullptr &&
      counters_.phones.get() >= capacity_ + (emergency ? emergency_room(capacity_) : 0)) {
    return false;
  }
  const UeRecord* record = store_.pack(phone);
  if (record == nullptr) return false;
  if (old != nullptr && old->host != phone.host) unlink_address(*old);
  tally(*record, true);
  phones_.put(record);
  if (on_change) on_change(phone);
  link_address(phone);
  if (old == nullptr || old->via_key != phone.via_key) {
    link_via(phone);
    if (old != nullptr) unlink_via(*old);
  }
  if (old != nullptr) {
    tally(*old, false);
    retired_.add(store_.own(old));
  }
  return true;
}

void UeTable::erase(uint64_t key) {
  const UeRecord* phone = find(key);
  if (phone == nullptr) return;
  unlink_address(*phone);
  phones_.erase(key);
  if (on_change) on_change(UeRecord{.key = key});
  unlink_via(*phone);
  tally(*phone, false);
  retired_.add(store_.own(phone));
}

void UeTable::link_address(const UeRecord& phone) {
  const UeRecord* present = find_by_address(phone.source.address, phone.host);
  if (present == nullptr || present->emergency.expires == Time{} ||
      phone.emergency.expires != Time{})
    put_number(addresses_.get(), key_of(phone.source.address, phone.host), phone.key);
}

void UeTable::unlink_address(const UeRecord& phone) {
  const uint64_t key = key_of(phone.source.address, phone.host);
  if (find_by_address(phone.source.address, phone.host) == &phone)
    rte_hash_del_key(addresses_.get(), &key);
}

void UeTable::link_via(const UeRecord& phone) {
  const uint64_t present = find_by_via(phone.via_key);
  put_number(vias_.get(), phone.via_key, present == 0 ? phone.key : kShared);
  if (present == 0) return;
  Sharers& sharers = shared_vias_.try_emplace(phone.via_key, Sharers{1, present}).first->second;
  sharers = {sharers.count + 1, sharers.keys ^ phone.key};
}

void UeTable::unlink_via(const UeRecord& phone) {
  const auto shared = shared_vias_.find(phone.via_key);
  if (shared == shared_vias_.end()) {
    rte_hash_del_key(vias_.get(), &phone.via_key);
    return;
  }
  Sharers& sharers = shared->second;
  sharers = {sharers.count - 1, sharers.keys ^ phone.key};
  if (sharers.count > 1) return;
  put_number(vias_.get(), phone.via_key, sharers.keys);
  shared_vias_.erase(shared);
}

void UeTable::tally(const UeRecord& phone, bool added) {
  const uint64_t step = added ? 1 : UINT64_MAX;
  counters_.phones.add(step);
  for (const uint16_t share : phone.shares) {
    if (share == 0) continue;
    shares_[share] += static_cast<uint32_t>(step);
    all_shares_ += static_cast<uint32_t>(step);
  }
  if (phone.emergency.expires == Time{}) return;
  counters_.emergency.add(step);
  emergency_by_source_[slot_of(phone.source.address)] += static_cast<uint32_t>(step);
}

void UeTable::sweep(Time now) {
  reclaim();
  if (now < next_sweep_ || counters_.phones.get() == 0) return;
  for (size_t n = 0; n < kSweepStep; ++n) {
    const UeRecord* phone = next(sweep_position_);
    if (phone == nullptr) {
      sweep_position_ = 0;
      next_sweep_ = now + kSweepInterval;
      return;
    }
    if (!phone->live(now)) {
      erase(phone->key);
      counters_.events.of(CacheEvent::kExpired).add();
    } else if (phone->emergency.expires != Time{} && !phone->emergency.live(now)) {
      UeRecord rest = *phone;
      rest.emergency = {};
      put(rest);
    }
  }
}

}  // namespace sosgate::control
