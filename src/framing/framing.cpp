#include "sosgate/framing/framing.h"

namespace sosgate::framing {
namespace {

/// For a protocol that has no reader.
Reason reason_for_protocol(uint8_t protocol) {
  switch (protocol) {
    case net::kTcp:
      return Reason::kTcp;
    case net::kSctp:
      return Reason::kSctp;
    case net::kEsp:
    case net::kAh:
      return Reason::kIpsec;
    default:
      return Reason::kNotGuarded;
  }
}

void leave_unread(const Scope& scope, Contents& contents) {
  const net::Packet& packet = contents.packet;
  contents.give_up(scope.covers(packet) ? reason_for_protocol(packet.protocol)
                                        : Reason::kNotGuarded);
}

}  // namespace

void read_frame(const Scope& scope, Bytes frame, Contents& contents) {
  const net::Packet& packet = contents.packet;
  const net::Framing framing = net::parse_packet(frame, contents.packet);
  if (framing != net::Framing::kIp) [[unlikely]] {
    contents.give_up(framing == net::Framing::kNotIp ? Reason::kNotIp : Reason::kMalformed);
  } else if (!packet.is_fragment()) {
    read_datagram(scope, contents);
  } else if (net::may_be_udp(packet) && scope.covers(packet)) {
    contents.holds = Holds::kFragment;
  } else {
    leave_unread(scope, contents);
  }
}

void read_datagram(const Scope& scope, Contents& contents) {
#define SOSGATE_TRY_FRAMING(number, read) \
  if (contents.packet.protocol == (number)) return read(scope, contents);
  SOSGATE_FRAMINGS(SOSGATE_TRY_FRAMING)
#undef SOSGATE_TRY_FRAMING
  leave_unread(scope, contents);
}

}  // namespace sosgate::framing
