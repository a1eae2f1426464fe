#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <string>

#include "sosgate/counters/reasons.h"

namespace sosgate {

/// One thread counts, and any may read.
class Counter {
 public:
  void add(uint64_t count = 1) { set(get() + count); }
  void set(uint64_t value) { value_.store(value, std::memory_order_relaxed); }
  uint64_t get() const { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<uint64_t> value_{0};
};

template <typename Key, size_t kSize>
struct CounterSet : std::array<Counter, kSize> {
  Counter& of(Key key) { return (*this)[static_cast<size_t>(key)]; }
  const Counter& of(Key key) const { return (*this)[static_cast<size_t>(key)]; }
};

enum Side : uint8_t { kAccess, kCore };

inline constexpr std::array kSides{kAccess, kCore};

constexpr std::string_view name_of(Side side) { return side == kAccess ? "access" : "core"; }

struct PortCounters {
  Counter received;
  Counter sent;
  CounterSet<Drop, kDrops.size()> drops;
};

/// What a device itself reports.
struct PortState {
  std::string device;
  std::string driver;
  bool link_up = false;
  uint64_t missed = 0;      // frames lost because the workers were too slow
  uint64_t no_buffers = 0;  // failures to refill the receive queue
  uint64_t receive_errors = 0;
  uint64_t send_errors = 0;
};

struct alignas(64) WorkerCounters {
  CounterSet<Reason, kReasons.size()> reasons;
  CounterSet<Event, kEvents.size()> events;
  std::array<PortCounters, 2> ports;
  // Levels, not counts.
  Counter fragments_held;
  Counter streams_unfinished;
};

}  // namespace sosgate
