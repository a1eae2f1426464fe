#include "sosgate/framing/framing.h"

namespace sosgate::framing {
namespace {

/// `size` is what the IP header gives it.
bool is_unread_udp(const Scope& scope, const uint8_t* udp, size_t size) {
  const uint16_t source = load_be16(udp);
  const uint16_t destination = load_be16(udp + 2);
  return load_be16(udp + 4) == size &&
         !scope.guards.has_port(scope.side == kAccess ? destination : source) &&
         !is_wrapper(source, destination);
}

}  // namespace

std::optional<net::Address> phone_if_unguarded(const Scope& scope, Bytes frame) {
  constexpr size_t kMinV4 = net::kIpv4Size + net::kUdpSize;
  constexpr size_t kMinV6 = net::kIpv6Size + net::kUdpSize;
  if (frame.size() < net::kEthernetSize + net::kVlanTagSize + kMinV4) return std::nullopt;
  Bytes ip = frame.subspan(net::kEthernetSize);
  if (load_be16(ip.data() - 2) == 0x8100) ip = ip.subspan(net::kVlanTagSize);

  // The EtherType, with the first byte of IP.
  const uint32_t start = load_be32(ip.data() - 2) >> 8;
  if (start == (net::kEtherIpv4 << 8 | 0x45)) {
    const size_t size = load_be16(&ip[2]);
    // Of all from the flags to the protocol, only Don't Fragment and the TTL are free.
    if ((load_be32(&ip[6]) & 0x3fff00ff) != net::kUdp || size < kMinV4 || size > ip.size() ||
        !is_unread_udp(scope, &ip[net::kIpv4Size], size - net::kIpv4Size)) {
      return std::nullopt;
    }
    return net::Address::v4(&ip[scope.side == kAccess ? 12 : 16]);
  }
  const size_t size = net::kIpv6Size + load_be16(&ip[4]);
  if (start >> 4 != (net::kEtherIpv6 << 4 | 6) || ip[6] != net::kUdp || size < kMinV6 ||
      size > ip.size() || !is_unread_udp(scope, &ip[net::kIpv6Size], size - net::kIpv6Size)) {
    return std::nullopt;
  }
  return net::Address::v6(&ip[scope.side == kAccess ? 8 : 24]);
}

}  // namespace sosgate::framing
