#pragma once

#include <cstdint>

#include "sosgate/base/bytes.h"
#include "sosgate/net/address.h"

namespace sosgate::net {

inline constexpr size_t kMacSize = 6;
inline constexpr size_t kEthernetSize = 14;
inline constexpr size_t kVlanTagSize = 4;
inline constexpr size_t kMaxVlanTags = 4;
inline constexpr size_t kMaxLinkSize = kEthernetSize + kMaxVlanTags * kVlanTagSize;
inline constexpr size_t kIpv4Size = 20;
inline constexpr size_t kIpv6Size = 40;
inline constexpr size_t kIpv6FragmentSize = 8;
inline constexpr size_t kUdpSize = 8;
inline constexpr size_t kMaxIpPayload = 65535;
inline constexpr size_t kMaxFrameSize = kMaxLinkSize + kIpv6Size + kMaxIpPayload;

// Of the packets that sosgate makes.
inline constexpr uint8_t kHopLimit = 64;
inline constexpr uint8_t kDscpBits = 0xfc;  // the other two are ECN, which is not a reply's to echo

inline constexpr uint16_t kEtherIpv4 = 0x0800;
inline constexpr uint16_t kEtherIpv6 = 0x86dd;

enum Protocol : uint8_t {
  kHopByHop = 0,
  kIpv4InIp = 4,
  kTcp = 6,
  kUdp = 17,
  kIpv6InIp = 41,
  kRouting = 43,
  kFragment = 44,
  kGre = 47,
  kEsp = 50,
  kAh = 51,
  kIcmpV6 = 58,
  kDestinationOptions = 60,
  kOspf = 89,
  kVrrp = 112,
  kSctp = 132,
};

/// What the Ethernet and IP headers of one frame say. The views point into the frame.
struct Packet {
  Bytes link;     // the Ethernet header with its VLAN tags; the IP header follows it
  Bytes payload;  // what follows the IP headers, without padding
  Address source;
  Address destination;
  uint32_t fragment_id = 0;
  uint16_t fragment_offset = 0;
  bool more_fragments = false;
  bool v6 = false;
  uint8_t protocol = 0;
  uint8_t traffic_class = 0;

  bool is_fragment() const { return more_fragments || fragment_offset != 0; }
};

enum class Framing : uint8_t { kIp, kNotIp, kMalformed };

/// Fills `packet` when the result is `kIp`. Checksums are not verified.
Framing parse_packet(Bytes frame, Packet& packet);

/// The same for the packet inside another, which keeps the outer `link`. If `cut`, the bytes are
/// only its start, and it comes out as a first fragment, unless it is a later one.
Framing parse_inner_ip(Bytes ip, bool cut, Packet& packet);
Framing parse_inner_frame(Bytes frame, bool cut, Packet& packet);

/// ARP, IPv6 neighbour discovery, LACP, BFD, OSPF or VRRP. If these are lost, so is all else before
/// long.
bool is_link_control(Bytes frame);

/// Moves `payload` and `protocol` past IPv6 extension headers, stopping after the header of a real
/// fragment. False if they overrun the payload.
bool skip_extension_headers(Packet& packet);

/// A fragment of an IPv6 datagram may name an extension header that UDP follows.
inline bool may_be_udp(const Packet& packet) {
  return packet.protocol == kUdp ||
         (packet.v6 && packet.is_fragment() && packet.protocol == kDestinationOptions);
}

struct Udp {
  uint16_t source_port = 0;
  uint16_t destination_port = 0;
  Bytes payload;
};

/// False if the lengths disagree. Of a first fragment, it gives the part that is there.
inline bool parse_udp(const Packet& packet, Udp& udp) {
  const Bytes bytes = packet.payload;
  if (bytes.size() < kUdpSize) return false;
  const size_t length = packet.more_fragments ? bytes.size() : load_be16(&bytes[4]);
  if (length < kUdpSize || length > bytes.size()) return false;
  udp = {load_be16(bytes.data()), load_be16(&bytes[2]), bytes.subspan(kUdpSize, length - kUdpSize)};
  return true;
}

inline constexpr size_t kTcpSize = 20;

enum TcpFlag : uint8_t { kFin = 1, kSyn = 2, kRst = 4, kPsh = 8, kAck = 16, kUrg = 32 };

}  // namespace sosgate::net
