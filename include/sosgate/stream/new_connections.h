#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>
#include <utility>

#include "sosgate/base/expiring_set.h"
#include "sosgate/counters/counters.h"
#include "sosgate/net/tcp.h"

namespace sosgate::stream {

/// The clear TCP connections that have no past: both halves of the handshake were seen, the phone
/// has begun one message at most, and the server has sent nothing but line ends. A worker may take
/// the server's end of such a connection over, since no sequence number then needs rewriting.
///
/// All workers share one, without locks, as the two directions may reach different workers. One
/// compare-and-swap settles whether the server or the worker speaks first. A connection is known by
/// its flow, and one that is forgotten is left alone.
class NewConnections {
 public:
  using Seconds = ExpiringSet::Seconds;

  static constexpr size_t kMaxResponse = 8192;
  /// How many bytes of the server's keep-alives the phone may be behind.
  static constexpr uint32_t kMaxUnacknowledged = 64;
  /// What fits the least MTU of IPv6, with the options.
  static constexpr uint16_t kMaxMss = 1220;
  static constexpr Seconds kClosing = 32;

  enum class Standing : uint8_t { kOld, kNew, kTaken };

  /// What the worker must know, to speak for the server.
  struct Taken {
    uint32_t end = 0;       // the sequence number behind its FIN
    uint32_t reset_at = 0;  // the one that the server expects, as far as is known
    uint32_t clock = 0;     // the server's latest timestamp
    uint32_t handle = 0;    // whatever the worker gave
    uint16_t mss = 0;
    uint8_t window_scale = 0;
  };

  explicit NewConnections(size_t capacity) : sets_(capacity / kWays + 1) {}

  void prefetch(uint64_t flow) const {
    const Set& set = sets_[set_of(flow)];
    sosgate::prefetch(&set.front());
    sosgate::prefetch(&set.back());
  }

  /// For each segment. Unless it is of a connection that was taken, it must pass.
  [[gnu::noinline]] Standing follow(Side from, uint64_t flow, Bytes tcp, Seconds now);
  /// So many messages have begun in the phone's segment. True if its one message has by now.
  bool note_messages(uint64_t flow, size_t count);
  /// It has a past now, unless it has been taken.
  void forget(uint64_t flow);

  bool is_new(uint64_t flow) const;
  /// The same, and the phone has not closed its side.
  bool is_waiting(uint64_t flow) const;
  /// `request` is the phone's latest segment, and must not pass. Nothing if it is too late.
  std::optional<Taken> take(uint64_t flow, const net::TcpSegment& request, size_t response_size,
                            uint32_t handle, Seconds now);
  std::optional<Taken> find_taken(uint64_t flow, Seconds now) const;
  /// The phone has closed too, so only stragglers are to come.
  void finish(uint64_t flow, Seconds now);

 private:
  static constexpr size_t kWays = 4;

  enum Phase : uint8_t { kFree, kOpening, kOpen, kClosed };

  struct State {
    State forgotten() const { return {tag}; }

    uint32_t tag = 0;
    uint16_t sent = 0;  // sequence numbers that the server's end has used, after its SYN
    uint8_t mss = 0;    // in units of 8 bytes
    uint8_t window_scale : 4 = 0;
    uint8_t phase : 2 = kFree;
    bool has_message : 1 = false;
    bool phone_closed : 1 = false;
  };

  /// A write that races with the entry's replacement lands on its successor. That one's numbers
  /// then fit no segment, so it is forgotten.
  struct Entry {
    std::atomic<State> state;
    std::atomic<uint32_t> phone_first{0};  // the sequence numbers behind the SYNs
    std::atomic<uint32_t> server_first{0};
    std::atomic<uint32_t> acknowledged{0};  // by the server
    std::atomic<uint32_t> clock{0};
    std::atomic<uint32_t> handle{0};
    std::atomic<Seconds> until{0};  // in a full set, the least makes way
  };
  struct alignas(128) Set : std::array<Entry, kWays> {};
  static_assert(std::atomic<State>::is_always_lock_free && sizeof(Set) == 128);

  static uint32_t tag_of(uint64_t flow) { return static_cast<uint32_t>(flow >> 32); }
  size_t set_of(uint64_t flow) const { return static_cast<uint32_t>(flow) * sets_.size() >> 32; }
  /// Null if there is none. Else `state` is its state.
  const Entry* find(uint64_t flow, State& state) const;
  Entry* find(uint64_t flow, State& state) {
    return const_cast<Entry*>(std::as_const(*this).find(flow, state));
  }

  Standing on_syn(uint64_t flow, const net::TcpSegment& syn, Seconds now);
  static Standing follow_taken(Side from, Entry& entry, State state,
                               const net::TcpSegment& segment);
  /// Each gives the next state of a connection that is not taken.
  static State after_phone(const Entry& entry, State state, const net::TcpSegment& segment);
  static State after_server(Entry& entry, State state, const net::TcpSegment& segment);
  static Taken taken_of(const Entry& entry, State state);

  LargeVector<Set> sets_;
};

}  // namespace sosgate::stream
