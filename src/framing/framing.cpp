#include "sosgate/framing/framing.h"

namespace sosgate::framing {
namespace {

/// Secret, so that no caller can pick addresses whose flow is another's.
const uint64_t kFlowSeed = HashKey::random().low;

Reason reason_for(net::Framing framing) {
  return framing == net::Framing::kNotIp ? Reason::kNotIp : Reason::kMalformed;
}

/// For a protocol that has no reader.
Reason reason_for_protocol(uint8_t protocol) {
  if (protocol == net::kSctp) return Reason::kSctp;
  return protocol == net::kAh ? Reason::kIpsec : Reason::kNotGuarded;
}

bool may_be_tunnel(const Scope& scope, const net::Packet& packet) {
  switch (packet.protocol) {
    case net::kGre:
      return scope.opens(Layer::kGre, packet) || scope.opens(Layer::kErspan, packet);
    case net::kIpv4InIp:
    case net::kIpv6InIp:
      return scope.opens(Layer::kIpInIp, packet);
    default:
      return net::may_be_udp(packet) &&
             (scope.opens(Layer::kGtpU, packet) || scope.opens(Layer::kVxlan, packet));
  }
}

[[gnu::noinline]] void read_other_fragment(const Scope& scope, Contents& contents) {
  const net::Packet& packet = contents.packet;
  const bool readable =
      net::may_be_udp(packet) || packet.protocol == net::kTcp || packet.protocol == net::kEsp;
  if (!(readable && scope.covers(packet)) && !may_be_tunnel(scope, packet))
    return leave_unread(scope, reason_for_protocol(packet.protocol), contents);
  contents.holds = Holds::kPart;
}

void read_fragment(const Scope& scope, Contents& contents) {
  if (scope.side == kAccess && contents.carried.is_plain_udp() &&
      net::may_be_udp(contents.packet) && scope.covers(contents.packet)) {
    contents.holds = Holds::kFragment;
  } else {
    read_other_fragment(scope, contents);
  }
}

template <typename Parse>
void read_inner(const Scope& scope, Layer layer, Bytes bytes, Contents& contents, Parse parse) {
  // In tunnel mode ESP has counted itself.
  if (layer != Layer::kEsp) {
    if (contents.carried.is_at_limit()) return contents.give_up(Reason::kTooDeep);
    contents.carried.add(layer);
  }
  const bool cut = contents.packet.more_fragments;
  const net::Framing framing = parse(bytes, cut, contents.packet);
  if (framing != net::Framing::kIp) return contents.give_up(reason_for(framing));
  // A phone's frames in a tunnel are one flow, since inner fragments tell no more.
  if (!contents.carried.has(Layer::kEsp)) contents.flow = scope.flow_of(contents.packet);
  if (!contents.packet.is_fragment()) return read_datagram(scope, contents);
  if (!cut) return read_fragment(scope, contents);
  if (contents.packet.fragment_offset != 0) return contents.give_up(Reason::kFragmentCopied);
  peek_at(scope, contents);
}

}  // namespace

uint64_t Scope::flow_of(const net::Packet& packet, uint16_t source_port,
                        uint16_t destination_port) const {
  const uint64_t ports = side == kAccess ? uint64_t{source_port} << 16 | destination_port
                                         : uint64_t{destination_port} << 16 | source_port;
  return net::mix(net::hash_of(phone(packet), kFlowSeed) ^ ports,
                  net::hash_of(guarded_end(packet), ~kFlowSeed)) |
         1;
}

void read_frame(const Scope& scope, Bytes frame, Contents& contents) {
  contents.flow = 0;
  contents.carried = {};
  const net::Framing framing = net::parse_packet(frame, contents.packet);
  if (framing != net::Framing::kIp) [[unlikely]] {
    contents.give_up(reason_for(framing));
  } else if (contents.packet.is_fragment()) {
    read_fragment(scope, contents);
  } else {
    read_datagram(scope, contents);
  }
}

void read_datagram(const Scope& scope, Contents& contents) {
  const net::Packet& packet = contents.packet;
  if (packet.protocol == net::kUdp) [[likely]] {
    return read_udp(scope, contents);
  }
#define SOSGATE_TRY_PROTOCOL(number, read) \
  if (packet.protocol == (number)) return read(scope, packet.payload, contents);
  SOSGATE_FRAMINGS(SOSGATE_TRY_PROTOCOL, SOSGATE_NO_FRAMING)
#undef SOSGATE_TRY_PROTOCOL
  leave_unread(scope, reason_for_protocol(packet.protocol), contents);
}

void peek_at(const Scope& scope, Contents& first_fragment) {
  net::Packet& packet = first_fragment.packet;
  if (packet.v6 && !net::skip_extension_headers(packet))
    return first_fragment.give_up(Reason::kMalformed);
  packet.more_fragments = true;
  read_datagram(scope, first_fragment);
}

void read_inner_ip(const Scope& scope, Layer layer, Bytes ip, Contents& contents) {
  read_inner(scope, layer, ip, contents, net::parse_inner_ip);
}

void read_inner_frame(const Scope& scope, Layer layer, Bytes frame, Contents& contents) {
  read_inner(scope, layer, frame, contents, net::parse_inner_frame);
}

}  // namespace sosgate::framing
