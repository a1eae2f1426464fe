#include "sosgate/net/tcp.h"

#include <algorithm>

#include "sosgate/net/checksum.h"

namespace sosgate::net {
namespace {

enum TcpOption : uint8_t {
  kEndOfOptions = 0,
  kNoOperation = 1,
  kMss = 2,
  kWindowScale = 3,
  kSackPermitted = 4,
  kSack = 5,
  kTimestamps = 8,
  kFastOpen = 34,
  kAccurateEcn0 = 172,
  kAccurateEcn1 = 174
};

constexpr uint8_t kMaxWindowScale = 14;  // RFC 7323 §2.3

void read_option(uint8_t kind, Bytes value, TcpSegment& segment) {
  if (kind == kMss && value.size() == 2) {
    segment.mss = load_be16(value.data());
  } else if (kind == kWindowScale && value.size() == 1) {
    segment.window_scale = std::min(value[0], kMaxWindowScale);
  } else if (kind == kTimestamps && value.size() == 8) {
    segment.timestamps = {load_be32(value.data()), load_be32(&value[4])};
  } else if (kind != kSackPermitted && kind != kSack && kind != kFastOpen &&
             kind != kAccurateEcn0 && kind != kAccurateEcn1) {
    segment.has_unknown_option = true;
  }
}

size_t header_size_of(const TcpSegment& segment) {
  return kTcpSize + (segment.timestamps ? kTimestampsSize : 0);
}

/// With a checksum of 0.
void write_tcp_header(const TcpSegment& segment, uint8_t* tcp) {
  store_be16(tcp, segment.source_port);
  store_be16(tcp + 2, segment.destination_port);
  store_be32(tcp + 4, segment.sequence);
  store_be32(tcp + 8, segment.acknowledged);
  store_be16(tcp + 12, header_size_of(segment) / 4 << 12 | segment.flags);
  store_be16(tcp + 14, segment.window);
  store_be32(tcp + 16, 0);
  if (!segment.timestamps) return;
  store(tcp + 20, std::array<uint8_t, 4>{kNoOperation, kNoOperation, kTimestamps, 10});
  store_be32(tcp + 24, segment.timestamps->value);
  store_be32(tcp + 28, segment.timestamps->echo);
}

}  // namespace

TcpSegment TcpSegment::parse(Bytes bytes) {
  const size_t header = size_t{bytes[12]} / 16 * 4;
  TcpSegment segment{.source_port = load_be16(bytes.data()),
                     .destination_port = load_be16(&bytes[2]),
                     .sequence = load_be32(&bytes[4]),
                     .acknowledged = load_be32(&bytes[8]),
                     .flags = bytes[13],
                     .window = load_be16(&bytes[14]),
                     .data = as_text(bytes.subspan(header))};
  for (Bytes rest = bytes.first(header).subspan(kTcpSize);
       !rest.empty() && rest[0] != kEndOfOptions;) {
    size_t size = 1;
    if (rest[0] != kNoOperation) {
      if (rest.size() < 2 || (size = rest[1]) < 2 || size > rest.size()) break;
      read_option(rest[0], rest.subspan(2, size - 2), segment);
    }
    rest = rest.subspan(size);
  }
  return segment;
}

Way::Way(const Packet& packet)
    : link_size_(static_cast<uint8_t>(packet.link.size())),
      traffic_class_(packet.traffic_class & kDscpBits),
      v6_(packet.v6),
      source_(packet.source),
      destination_(packet.destination) {
  std::ranges::copy(packet.link, link_.begin());
}

Way Way::reversed() const {
  Way back = *this;
  std::swap(back.source_, back.destination_);
  std::swap_ranges(back.link_.begin(), back.link_.begin() + kMacSize,
                   back.link_.begin() + kMacSize);
  return back;
}

Packet Way::packet() const {
  return {.link = Bytes(link_).first(link_size_),
          .source = source_,
          .destination = destination_,
          .v6 = v6_,
          .protocol = kTcp,
          .traffic_class = traffic_class_};
}

size_t Way::size_of(const TcpSegment& segment) const {
  return link_size_ + (v6_ ? kIpv6Size : kIpv4Size) + header_size_of(segment) + segment.data.size();
}

void Way::write(const TcpSegment& segment, uint8_t* frame) const {
  constexpr uint16_t kDontFragment = 0x4000;  // so that it needs no id (RFC 6864 §4.1)
  const size_t size = header_size_of(segment) + segment.data.size();
  const size_t address_size = v6_ ? 16 : 4;
  uint8_t* const ip = std::copy_n(link_.begin(), link_size_, frame);
  uint8_t* const tcp = ip + (v6_ ? kIpv6Size : kIpv4Size);
  uint8_t* const addresses = tcp - 2 * address_size;
  std::memcpy(addresses, source_.bytes() + 16 - address_size, address_size);
  std::memcpy(addresses + address_size, destination_.bytes() + 16 - address_size, address_size);
  if (v6_) {
    store_be32(ip, 6U << 28 | uint32_t{traffic_class_} << 20);
    store_be16(ip + 4, size);
    store_be16(ip + 6, kTcp << 8 | kHopLimit);
  } else {
    store_be16(ip, 0x4500U | traffic_class_);
    store_be16(ip + 2, kIpv4Size + size);
    store_be32(ip + 4, kDontFragment);
    store_be32(ip + 8, (uint32_t{kHopLimit} << 8 | kTcp) << 16);
    store(ip + 10, static_cast<uint16_t>(~fold(sum_words({ip, kIpv4Size}))));
  }
  write_tcp_header(segment, tcp);
  std::ranges::copy(segment.data, tcp + header_size_of(segment));
  // The addresses end the IP header, so one sum covers them and the segment.
  const uint64_t sum = sum_words({addresses, tcp + size}) + (uint64_t{kTcp} << 8) +
                       __builtin_bswap16(static_cast<uint16_t>(size));
  store(tcp + 16, static_cast<uint16_t>(~fold(sum)));
}

}  // namespace sosgate::net
