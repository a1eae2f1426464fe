#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "sosgate/base/time.h"
#include "sosgate/net/address.h"

namespace sosgate {

/// Orders what waits in a bounded table, by the index of its slot. There are four classes: urgent
/// or not, from a source that has many waiting or not. A full table gives up the oldest of the
/// largest class, so a flood pushes out its own kind.
class EvictionQueue {
 public:
  static constexpr uint32_t kNil = UINT32_MAX;

  EvictionQueue(uint32_t slots, Time timeout);

  void enter(uint32_t index, const net::Address& source, Time now);
  /// Starts its time anew. Once urgent, it stays so.
  [[gnu::noinline]] void renew(uint32_t index, Time now, bool urgent = false);
  void leave(uint32_t index);

  bool is_urgent(uint32_t index) const { return entries_[index].urgent; }

  // Each is `kNil` if there is none.
  [[gnu::noinline]] uint32_t oldest_of_largest_class() const;
  /// Never an urgent one from a quiet source.
  uint32_t next_to_evict() const;
  uint32_t overdue(Time now) const;

 private:
  struct Entry {
    Time deadline;
    uint32_t older, newer, source;
    bool urgent, crowded;
  };

  struct Class {
    uint32_t oldest = kNil;
    uint32_t newest = kNil;
    uint32_t size = 0;
  };

  Class& class_of(const Entry& entry) {
    return classes_[(entry.urgent ? 2U : 0U) + (entry.crowded ? 0U : 1U)];
  }
  void enlist(uint32_t index, Time now);
  void delist(uint32_t index);

  Time timeout_;
  uint64_t seed_;
  std::vector<Entry> entries_;
  std::vector<uint32_t> by_source_;  // how many wait, by the hash of their source
  std::array<Class, 4> classes_;     // in the order of eviction, each sorted by deadline
};

}  // namespace sosgate
