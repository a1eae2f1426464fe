#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "sosgate/base/bytes.h"
#include "sosgate/base/large_vector.h"
#include "sosgate/base/time.h"
#include "sosgate/stream/scanner.h"

namespace sosgate::stream {

/// All that is kept of one direction of an idle connection.
struct Entry {
  static constexpr uint16_t kLongAgo = UINT16_MAX;

  /// How far `sequence` lies before the place where reading began or resumed, if that is known and
  /// near; else 0.
  uint32_t unread_from(uint32_t sequence) const {
    const uint32_t count = next - since - sequence;
    return since != kLongAgo && count < kLongAgo ? count : 0;
  }
  void set_length(uint32_t value) {
    length = std::min(value, Scanner::kMaxLength) & Scanner::kMaxLength;
  }

  uint32_t tag = 0;   // part of the key; 0 while the entry is free
  uint32_t next = 0;  // the sequence number that is to be read next
  // The `Scanner`. While the stream is `busy`, `length` is the index of its unfinished work
  // instead.
  uint32_t length : 20 = 0;
  uint32_t phase : 4 = 0;
  uint32_t matched : 4 = 0;
  uint32_t busy : 1 = 0;
  uint32_t proven : 1 = 0;  // it has carried SIP
  uint32_t opened : 1 = 0;  // by a SYN, where reading began
  uint32_t closed : 1 = 0;
  uint16_t since = kLongAgo;  // how many bytes ago reading began or resumed
  uint16_t seen = 0;          // when, in units of 4 s that wrap
};

static_assert(sizeof(Entry) == 16);

/// The entries of one direction, eight to a set. In a full set a newcomer replaces one that is
/// closed, else one that has carried no SIP, else the longest idle: so SYNs displace their own
/// kind.
class Table {
 public:
  /// With three entries for each connection, few sets overflow before the table is full.
  explicit Table(uint32_t connections) : sets_((size_t{connections} * 3 + kWays - 1) / kWays) {}

  void prefetch(uint64_t key) const {
    const Set& set = sets_[set_of(key)];
    sosgate::prefetch(&set.front());
    sosgate::prefetch(&set.back());
  }
  /// The entry with this key, or else the one that is to make way for it.
  Entry& find(uint64_t key, Time now);

  static uint32_t tag_of(uint64_t key) { return static_cast<uint32_t>(key >> 32) | 1; }
  static uint16_t tick_of(Time now) { return static_cast<uint16_t>(now.count() >> 32); }

 private:
  static constexpr size_t kWays = 8;

  struct alignas(128) Set : std::array<Entry, kWays> {};

  size_t set_of(uint64_t key) const { return static_cast<uint32_t>(key) * sets_.size() >> 32; }
  [[gnu::noinline]] static Entry& victim_in(Set& set, Time now);

  LargeVector<Set> sets_;
};

}  // namespace sosgate::stream
