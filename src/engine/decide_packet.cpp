#include "sosgate/engine/engine.h"

namespace sosgate {
namespace {

constexpr uint16_t kIpsecOverUdp = 4500;  // RFC 3948

/// For a packet that is no UDP datagram to a guarded port.
Reason reason_for_other(const Snapshot& snapshot, const net::Packet& packet) {
  if (!snapshot.guards.covers(packet.destination)) return Reason::kNotGuarded;
  net::Udp udp;
  switch (packet.protocol) {
    case net::kUdp:
      if (!net::parse_udp(packet, udp)) return Reason::kMalformed;
      return udp.destination_port == kIpsecOverUdp ? Reason::kIpsec : Reason::kNotGuarded;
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

/// A reply must neither go to a group, nor claim to come from one.
bool is_between_hosts(const net::Packet& packet) {
  return packet.destination.is_unicast() && ((packet.link[0] | packet.link[6]) & 1) == 0;
}

}  // namespace

Reason Engine::decide(const Snapshot& snapshot, const net::Packet& packet, Time now) {
  specialised([&] { begin(snapshot, packet); });
  return decide_rest(snapshot, now);
}

bool Engine::begin(const Snapshot& snapshot, const net::Packet& packet) {
  forget();
  verdict_ = begin_datagram(snapshot, packet);
  if (!waiting()) return false;
  between_hosts_ = is_between_hosts(packet);
  return true;
}

bool Engine::begin_part(const Snapshot& snapshot, const net::Packet& first_fragment) {
  begin(snapshot, first_fragment);
  if ((is_request_ || verdict_ == Reason::kResponse) && !line_.rest.empty()) return true;
  next_ = Next::kNothing;
  return false;
}

Reason Engine::begin_datagram(const Snapshot& snapshot, const net::Packet& packet) {
  net::Udp udp;
  if (packet.protocol != net::kUdp || !net::parse_udp(packet, udp) ||
      !snapshot.guards.covers(packet.destination, udp.destination_port)) {
    return reason_for_other(snapshot, packet);
  }
  guarded_port_ = udp.destination_port;
  source_.address = packet.source;
  source_.port = udp.source_port;
  return begin_message(snapshot, as_text(udp.payload));
}

bool Engine::looks_urgent(const Snapshot& snapshot, const net::Packet& first_fragment) {
  forget();
  net::Packet packet = first_fragment;
  net::Udp udp;
  if ((packet.v6 && !net::skip_extension_headers(packet)) || packet.protocol != net::kUdp ||
      !net::parse_udp(packet, udp) ||
      !snapshot.guards.covers(packet.destination, udp.destination_port) ||
      sip::parse_start_line(as_text(udp.payload), line_) != sip::MessageKind::kRequest) {
    return false;
  }
  if (line_.method == sip::Method::kRegister) return registers_for_emergency();
  return line_.method == sip::Method::kOther &&
         snapshot.lists.match(line_.uri, parts_.reader, dialled_);
}

net::ReplyFrames Engine::frames(const net::Packet& request, uint16_t mtu, bool can_offload) {
  return {request, response_, {guarded_port_, response_port(), mtu, datagram_id_, can_offload}};
}

}  // namespace sosgate
