#pragma once

#include <string_view>

#include "sosgate/counters/counters.h"
#include "sosgate/framing/guards.h"
#include "sosgate/framing/layers.h"
#include "sosgate/net/packet.h"

/// Finds the SIP in a frame. It keeps no state, and copies nothing.
namespace sosgate::framing {

/// What of one side's traffic is looked into: that to a guard, or from the core that from one.
struct Scope {
  const Guards& guards;
  const Tunnels& tunnels;
  Side side = kAccess;

  const net::Address& guarded_end(const net::Packet& packet) const {
    return side == kAccess ? packet.destination : packet.source;
  }
  const net::Address& phone(const net::Packet& packet) const {
    return side == kAccess ? packet.source : packet.destination;
  }
  bool covers(const net::Packet& packet) const { return guards.covers(guarded_end(packet)); }
  Guards::Cover cover_of(const net::Packet& packet, uint16_t source_port,
                         uint16_t destination_port) const {
    return guards.cover_of(guarded_end(packet), side == kAccess ? destination_port : source_port);
  }
  bool opens(Layer tunnel, const net::Packet& packet) const {
    return !tunnels.empty() && tunnels.opens(tunnel, guarded_end(packet));
  }
  /// The same for both directions, in every worker, and never 0.
  uint64_t flow_of(const net::Packet& packet, uint16_t source_port = 0,
                   uint16_t destination_port = 0) const;
};

enum class Holds : uint8_t {
  kNothing,  // that can be read
  kMessage,
  kSegment,   // of TCP
  kFragment,  // of what may be plain UDP for a guard, and so may be answered: it is to wait
  kPart       // any other fragment that may hold SIP: it is to pass, and be read from a copy
};

/// The views point into the frame.
struct Contents {
  net::Packet packet;  // the innermost that was reached
  /// Frames of one flow must not overtake each other. 0 for plain UDP, where each call is its own.
  uint64_t flow = 0;
  Carried carried;
  Holds holds = Holds::kNothing;
  Reason reason = Reason::kNotIp;  // why nothing
  // Of a message or a segment.
  uint16_t source_port = 0;
  uint16_t destination_port = 0;
  std::string_view text;
  // Of a segment.
  uint32_t sequence = 0;
  uint8_t flags = 0;
  /// For a guarded address, but another port. It is read only while its phone has priority, since a
  /// P-CSCF may open a connection from any port to send that call's BYE.
  bool on_other_port = false;
  /// Of a message that a timeout brought, or may bring again: which of the worker's frames was its
  /// last, from 1.
  uint64_t late_serial = 0;

  void give_up(Reason why) {
    holds = Holds::kNothing;
    reason = why;
  }
  bool is_unguarded() const { return holds == Holds::kNothing && reason == Reason::kNotGuarded; }
  bool is_on_other_port() const { return holds == Holds::kSegment && on_other_port; }
  bool has_addresses() const {
    return holds != Holds::kNothing || (reason != Reason::kNotIp && reason != Reason::kMalformed);
  }
};

/// The packet headers and a request line: all that is read of an ordinary frame.
inline void prefetch_start(Bytes frame) {
  // With no branch: short and long frames come in no order that could be predicted.
  for (size_t at = 0; at < 192; at += 64) prefetch(frame.data() + (at < frame.size() ? at : 0));
}

/// Where ESP has its own, before an integrity value of 12 to 32 bytes.
inline void prefetch_trailer(Bytes frame) {
  for (const size_t back : {14U, 36U})
    prefetch(frame.data() + frame.size() - std::min(back, frame.size()));
}

void read_frame(const Scope& scope, Bytes frame, Contents& contents);
/// A shortcut for media: a whole UDP datagram, behind one VLAN tag at most, on no port that is
/// read. Of such a frame `read_frame` would find that it is not guarded, and of no flow. Gives its
/// phone's address.
std::optional<net::Address> phone_if_unguarded(const Scope& scope, Bytes frame);
/// Reads on from `contents.packet`, which is a whole datagram or the first fragment of one. Of a
/// first fragment the result tells the flow and the start of the text, and is never a fragment.
void read_datagram(const Scope& scope, Contents& contents);
/// The same for a first fragment that may start with IPv6 extension headers.
void peek_at(const Scope& scope, Contents& first_fragment);

// For the framings.
/// `ip` or `frame` is what `layer` holds.
[[gnu::noinline]] void read_inner_ip(const Scope& scope, Layer layer, Bytes ip, Contents& contents);
[[gnu::noinline]] void read_inner_frame(const Scope& scope, Layer layer, Bytes frame,
                                        Contents& contents);
/// Passes what has no reader, under `why` if it is for a guarded address.
inline void leave_unread(const Scope& scope, Reason why, Contents& contents) {
  contents.give_up(scope.covers(contents.packet) ? why : Reason::kNotGuarded);
}

inline constexpr uint16_t kGtpUPort = 2152;
inline constexpr uint16_t kIpsecPort = 4500;
inline constexpr uint16_t kVxlanPort = 4789;

// The framings besides UDP: an IP protocol or a UDP port, and the function that reads on from
// `contents.packet`, of whose payload it is given the part that is its own.
// clang-format off
#define SOSGATE_FRAMINGS(IP, UDP) \
  IP(net::kTcp, read_tcp) \
  IP(net::kEsp, read_esp) \
  IP(net::kGre, read_gre) \
  IP(net::kIpv4InIp, read_ipv4_in_ip) \
  IP(net::kIpv6InIp, read_ipv6_in_ip) \
  UDP(kGtpUPort, read_gtp_u) \
  UDP(kIpsecPort, read_esp_in_udp) \
  UDP(kVxlanPort, read_vxlan)
// clang-format on

#define SOSGATE_NO_FRAMING(number, read)
#define SOSGATE_DECLARE_FRAMING(number, read) \
  [[gnu::noinline, gnu::flatten]] void read(const Scope& scope, Bytes bytes, Contents& contents);
SOSGATE_FRAMINGS(SOSGATE_DECLARE_FRAMING, SOSGATE_DECLARE_FRAMING)
#undef SOSGATE_DECLARE_FRAMING

void read_udp(const Scope& scope, Contents& contents);
/// Whether UDP with these ports may hold another framing.
bool is_wrapper(uint16_t source_port, uint16_t destination_port);

}  // namespace sosgate::framing
