#pragma once

#include <array>

#include "dataplane/mbuf_pool.h"
#include "sosgate/engine/engine.h"
#include "sosgate/framing/framing.h"
#include "sosgate/priority/priority_table.h"

// What goes from one stage to the next.
namespace sosgate::dataplane {

/// What holds for all of one poll.
struct PollContext {
  const Snapshot& snapshot;
  Time now;
  bool tracing = false;
  PriorityTable::Seconds second = ExpiringSet::second_of(now);
};

/// The frames that one port gave at once, and what each holds.
struct Burst {
  static constexpr uint16_t kCapacity = 64;
  static constexpr uint64_t kEspMemory = 128;  // in frames

  Frames all() const { return {frames.data(), size}; }
  /// Some has come lately, so it is worth fetching each frame's end.
  bool expects_esp() const { return serial < esp_until; }
  /// For the next frames.
  void restart() {
    serial += size;
    size = read = 0;
  }

  size_t size = 0;
  size_t read = 0;  // how many have their contents, or need none

  uint64_t serial = 0;     // how many frames the worker had received before these
  uint64_t esp_until = 0;  // a serial
  std::array<rte_mbuf*, kCapacity> frames{};
  std::array<framing::Contents, kCapacity> contents;
};

/// Frames that meet one fate: a single one, or the fragments of a datagram in their order of
/// arrival.
struct PacketGroup {
  static constexpr uint8_t kNoPosition = UINT8_MAX;

  enum class Kind : uint8_t {
    kUsual,
    kUrgent,          // given up, but their start named an emergency
    kSyn,             // a SYN
    kMaybeEmergency,  // the start of what may be an emergency
    kPart,            // a fragment that passes before its datagram is whole, and shows no message
    // These two decide no frame's fate, and count none.
    kExtraMessage,  // a message in a segment that has another after it, or one that a timeout
                    // brought
    kEarlier        // fragments that have passed, and whose flow is now known
  };

  Frames frames;
  MessageContext* held = nullptr;               // their message, if they hold one
  const framing::Contents* contents = nullptr;  // of fragments that were given up, only the source
  Reason unread = Reason::kNotIp;               // why they hold none
  Kind kind = Kind::kUsual;
  uint8_t position = kNoPosition;  // in the burst, of any frame whose arrival made the group
  bool may_be_taken = false;       // a segment of a connection that is new, or has been taken over

  bool owns_frames() const { return kind < Kind::kExtraMessage; }
  Reason reason(Side from) const {
    if (held != nullptr) return held->verdict.reason;
    return from == kCore && unread != Reason::kConnectionClosed ? Reason::kFromCore : unread;
  }
  /// If it went unread only for its address or port.
  std::optional<net::Udp> unguarded_udp() const {
    const net::Packet& packet = contents->packet;
    net::Udp udp;
    const bool is_udp = held == nullptr && unread == Reason::kNotGuarded &&
                        packet.protocol == net::kUdp && packet.fragment_offset == 0 &&
                        net::parse_udp(packet, udp);
    return is_udp ? std::optional(udp) : std::nullopt;
  }
  /// If so, it passes without a report, and has priority only by a grant.
  bool is_routine() const {
    if (kind != Kind::kUsual || may_be_taken) return false;
    if (held == nullptr) return true;
    const Reason given = held->verdict.reason;
    return !held->verdict.is_test && (given == Reason::kOrdinary || given == Reason::kNotInitial ||
                                      given == Reason::kResponse || given == Reason::kFromCore);
  }
};

/// Packet groups in their order, with no more messages than the engine takes at once. So few stay
/// in the L1 cache from one stage to the next.
class Batch {
 public:
  /// A fragment can bring two: its own datagram, and one that it displaces. Then there are the
  /// extra messages, and the earlier fragments of one datagram.
  static constexpr size_t kCapacity = size_t{2} * Burst::kCapacity + Engine::kMaxContexts + 1;

  void start(Side side) {
    side_ = side;
    group_count_ = context_count_ = 0;
    max_contexts_ = contexts_.size();
  }
  /// It is to take no further frame.
  void close() { max_contexts_ = 0; }
  bool full() const { return context_count_ >= max_contexts_; }
  Side side() const { return side_; }
  void add(const PacketGroup& group) { groups_[group_count_++] = group; }
  PacketGroup& last() { return groups_[group_count_ - 1]; }
  MessageContext& add_context() { return contexts_[context_count_++]; }

  std::span<const PacketGroup> groups() const { return {groups_.data(), group_count_}; }
  std::span<MessageContext> contexts() { return {contexts_.data(), context_count_}; }

 private:
  Side side_ = kAccess;
  size_t max_contexts_ = 0;
  size_t group_count_ = 0;
  size_t context_count_ = 0;
  std::array<PacketGroup, kCapacity> groups_;
  std::array<MessageContext, Engine::kMaxContexts> contexts_;
};

}  // namespace sosgate::dataplane
