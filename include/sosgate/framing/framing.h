#pragma once

#include <string_view>

#include "sosgate/engine/counters.h"
#include "sosgate/engine/guards.h"
#include "sosgate/net/packet.h"

/// Finds the SIP in a frame. It keeps no state, and copies nothing.
namespace sosgate::framing {

/// What of one side's traffic is looked into: that to a guard, or from the core that from one.
struct Scope {
  const Guards& guards;
  Side side = kAccess;

  const net::Address& guarded_end(const net::Packet& packet) const {
    return side == kAccess ? packet.destination : packet.source;
  }
  bool covers(const net::Packet& packet) const { return guards.covers(guarded_end(packet)); }
  Guards::Cover cover_of(const net::Packet& packet, uint16_t source_port,
                         uint16_t destination_port) const {
    return guards.cover_of(guarded_end(packet), side == kAccess ? destination_port : source_port);
  }
};

enum class Holds : uint8_t {
  kNothing,  // that can be read
  kMessage,
  kFragment  // of a datagram that may hold a message
};

/// The views point into the frame.
struct Contents {
  net::Packet packet;
  Holds holds = Holds::kNothing;
  Reason reason = Reason::kNotIp;  // why nothing
  // Of a message.
  uint16_t source_port = 0;
  uint16_t destination_port = 0;
  std::string_view text;

  void give_up(Reason why) {
    holds = Holds::kNothing;
    reason = why;
  }
};

/// The packet headers and a request line: all that is read of an ordinary frame.
inline void prefetch_start(const uint8_t* frame) {
  for (size_t at = 0; at < 192; at += 64) prefetch(frame + at);
}

void read_frame(const Scope& scope, Bytes frame, Contents& contents);
/// Reads on from `contents.packet`, which is a whole datagram or the first fragment of one.
void read_datagram(const Scope& scope, Contents& contents);

// The framings: an IP protocol, and the function that reads on from `contents.packet`.
// clang-format off
#define SOSGATE_FRAMINGS(X) \
  X(net::kUdp, read_udp)
// clang-format on

#define SOSGATE_DECLARE_FRAMING(protocol, read) void read(const Scope& scope, Contents& contents);
SOSGATE_FRAMINGS(SOSGATE_DECLARE_FRAMING)
#undef SOSGATE_DECLARE_FRAMING

}  // namespace sosgate::framing
