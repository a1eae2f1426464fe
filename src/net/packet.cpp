#include "sosgate/net/packet.h"

#include <algorithm>

namespace sosgate::net {
namespace {

constexpr uint16_t kEtherArp = 0x0806;
constexpr uint16_t kEtherSlowProtocols = 0x8809;

/// 802.1Q, 802.1ad, and the QinQ type that preceded the standard.
bool is_vlan(uint16_t type) { return type == 0x8100 || type == 0x88a8 || type == 0x9100; }

Framing parse_ipv4(Bytes ip, Packet& packet, bool cut = false) {
  if (ip.size() < kIpv4Size || ip[0] >> 4 != 4) return Framing::kMalformed;
  const size_t header = (ip[0] & size_t{15}) * 4;
  const size_t length = std::min<size_t>(load_be16(&ip[2]), cut ? ip.size() : SIZE_MAX);
  if (header < kIpv4Size || length < header || length > ip.size()) return Framing::kMalformed;
  const uint16_t fragment = load_be16(&ip[6]);
  packet.payload = ip.subspan(header, length - header);
  packet.source = Address::v4(&ip[12]);
  packet.destination = Address::v4(&ip[16]);
  packet.fragment_id = load_be16(&ip[4]);
  packet.fragment_offset = static_cast<uint16_t>(fragment << 3);
  packet.more_fragments = (fragment & 0x2000) != 0;
  packet.v6 = false;
  packet.protocol = ip[9];
  packet.traffic_class = ip[1];
  return Framing::kIp;
}

Framing parse_ipv6(Bytes ip, Packet& packet, bool cut = false) {
  if (ip.size() < kIpv6Size || ip[0] >> 4 != 6) return Framing::kMalformed;
  const size_t length = std::min<size_t>(load_be16(&ip[4]), cut ? ip.size() - kIpv6Size : SIZE_MAX);
  if (kIpv6Size + length > ip.size()) return Framing::kMalformed;
  packet.payload = ip.subspan(kIpv6Size, length);
  packet.source = Address::v6(&ip[8]);
  packet.destination = Address::v6(&ip[24]);
  packet.fragment_offset = 0;
  packet.more_fragments = false;
  packet.v6 = true;
  packet.protocol = ip[6];
  packet.traffic_class = static_cast<uint8_t>(load_be16(ip.data()) >> 4);
  return packet.protocol == kUdp || skip_extension_headers(packet) ? Framing::kIp
                                                                   : Framing::kMalformed;
}

/// Past the VLAN tags; 0 if the frame ends before that.
size_t link_size_of(Bytes frame) {
  for (size_t link = kEthernetSize; link <= frame.size(); link += kVlanTagSize) {
    if (!is_vlan(load_be16(&frame[link - 2])) || link == kMaxLinkSize) return link;
  }
  return 0;
}

}  // namespace

bool skip_extension_headers(Packet& packet) {
  while (packet.protocol == kHopByHop || packet.protocol == kRouting ||
         packet.protocol == kDestinationOptions || packet.protocol == kFragment) {
    const Bytes header = packet.payload;
    if (header.size() < 8) return false;
    // RFC 8200 §4.4: with segments left, the packet is for someone further on.
    if (packet.protocol == kRouting && header[3] != 0) return true;
    const bool fragment = packet.protocol == kFragment;
    const size_t size = fragment ? kIpv6FragmentSize : (header[1] + size_t{1}) * 8;
    if (size > header.size()) return false;
    packet.protocol = header[0];
    packet.payload = header.subspan(size);
    if (fragment) {
      packet.fragment_id = load_be32(&header[4]);
      packet.fragment_offset = load_be16(&header[2]) & 0xfff8;
      packet.more_fragments = (header[3] & 1) != 0;
      if (packet.is_fragment()) return true;  // an atomic fragment is whole (RFC 6946)
    }
  }
  return true;
}

Framing parse_packet(Bytes frame, Packet& packet) {
  if (frame.size() >= kEthernetSize && load_be16(&frame[kEthernetSize - 2]) == kEtherIpv4)
      [[likely]] {
    packet.link = frame.first(kEthernetSize);
    return parse_ipv4(frame.subspan(kEthernetSize), packet);
  }
  const size_t link = link_size_of(frame);
  if (link == 0) return Framing::kMalformed;
  packet.link = frame.first(link);
  switch (load_be16(&frame[link - 2])) {
    case kEtherIpv4:
      return parse_ipv4(frame.subspan(link), packet);
    case kEtherIpv6:
      return parse_ipv6(frame.subspan(link), packet);
    default:
      return Framing::kNotIp;
  }
}

bool is_link_control(Bytes frame) {
  const size_t link = link_size_of(frame);
  const uint16_t type = link != 0 ? load_be16(&frame[link - 2]) : 0;
  if (type == kEtherArp || type == kEtherSlowProtocols) return true;
  Packet packet;
  if (parse_packet(frame, packet) != Framing::kIp || packet.is_fragment() ||
      packet.payload.size() < kUdpSize)
    return false;
  // From a router solicitation to a redirect (RFC 4861 §4).
  if (packet.protocol == kIcmpV6) return packet.payload[0] >= 133 && packet.payload[0] <= 137;
  if (packet.protocol != kUdp) return packet.protocol == kOspf || packet.protocol == kVrrp;
  // BFD's control and echo packets (RFC 5881 §4), and those over several hops (RFC 5883 §5).
  const uint16_t port = load_be16(&packet.payload[2]);
  return port == 3784 || port == 3785 || port == 4784;
}

Framing parse_inner_ip(Bytes ip, bool cut, Packet& packet) {
  if (ip.empty()) return Framing::kMalformed;
  if (ip[0] >> 4 != 4 && ip[0] >> 4 != 6) return Framing::kNotIp;
  const Framing framing =
      ip[0] >> 4 == 4 ? parse_ipv4(ip, packet, cut) : parse_ipv6(ip, packet, cut);
  packet.more_fragments |= cut;
  return framing;
}

Framing parse_inner_frame(Bytes frame, bool cut, Packet& packet) {
  const size_t link = link_size_of(frame);
  if (link == 0) return Framing::kMalformed;
  const uint16_t type = load_be16(&frame[link - 2]);
  if (type != kEtherIpv4 && type != kEtherIpv6) return Framing::kNotIp;
  return parse_inner_ip(frame.subspan(link), cut, packet);
}

}  // namespace sosgate::net
