#include "sosgate/net/reply_frames.h"

#include "sosgate/net/checksum.h"

namespace sosgate::net {
namespace {

constexpr uint8_t kHopLimit = 64;
constexpr uint8_t kDscpBits = 0xfc;  // the other two are ECN, which is not the reply's to echo

uint64_t big_endian(size_t value) { return __builtin_bswap16(static_cast<uint16_t>(value)); }

uint64_t sum_of(const Address& address, bool v6) {
  const uint64_t last = address.word(1) >> 32;
  if (!v6) return last;
  return last + (address.word(1) & 0xffffffff) + (address.word(0) >> 32) +
         (address.word(0) & 0xffffffff);
}

}  // namespace

ReplyFrames::ReplyFrames(const Packet& request, std::string_view payload, const Options& options)
    : source_(request.destination),
      destination_(request.source),
      payload_(payload),
      options_(options),
      link_size_(request.link.size()),
      step_(udp_size()),
      v6_(request.v6),
      traffic_class_(request.traffic_class & kDscpBits) {
  const uint8_t* link = request.link.data();
  std::memcpy(link_.data(), link + 6, 6);
  std::memcpy(link_.data() + 6, link, 6);
  for (size_t at = 12; at < link_size_; at += kVlanTagSize) {
    std::memcpy(&link_[at], link + at, 2);
    if (at + 2 < link_size_) std::memcpy(&link_[at + 2], link + at + 2, 2);
  }
  if (ip_size() + udp_size() > options.mtu) {
    step_ = (options.mtu - (v6_ ? kIpv6Size + kIpv6FragmentSize : kIpv4Size)) / 8 * 8;
    count_ = (udp_size() + step_ - 1) / step_;
  }
}

void ReplyFrames::write(size_t index, uint8_t* frame) const {
  // No frame is shorter than the longest link header, so a copy of fixed size is safe.
  static_assert(kMaxLinkSize <= kEthernetSize + kIpv4Size);
  std::memcpy(frame, link_.data(), kMaxLinkSize);
  uint8_t* const ip = frame + link_size_;
  uint8_t* const part = ip + ip_size();
  if (v6_) {
    write_ipv6(index, ip);
  } else {
    write_ipv4(index, ip);
  }
  if (index == 0) {
    std::memcpy(part + kUdpSize, payload_.data(), part_size(0) - kUdpSize);
    write_udp(part);
  } else {
    std::memcpy(part, payload_.data() + index * step_ - kUdpSize, part_size(index));
  }
}

void ReplyFrames::write_ipv4(size_t index, uint8_t* ip) const {
  const size_t fragment = index * step_ / 8 | (index + 1 < count_ ? 0x2000 : 0);
  const uint64_t first = big_endian(0x4500U | traffic_class_) |
                         big_endian(kIpv4Size + part_size(index)) << 16 |
                         big_endian(options_.id) << 32 | big_endian(fragment) << 48;
  const uint64_t hops = big_endian(size_t{kHopLimit} << 8 | kUdp);
  const uint64_t sum = (first >> 32) + (first & 0xffffffff) + hops + sum_of(source_, false) +
                       sum_of(destination_, false);
  store(ip, first);
  store(ip + 8, static_cast<uint16_t>(hops));
  store(ip + 10, static_cast<uint16_t>(offloaded() ? 0 : ~fold(sum)));
  std::memcpy(ip + 12, source_.bytes() + 12, 4);
  std::memcpy(ip + 16, destination_.bytes() + 12, 4);
}

void ReplyFrames::write_ipv6(size_t index, uint8_t* ip) const {
  store_be32(ip, 6U << 28 | uint32_t{traffic_class_} << 20);
  store_be16(ip + 4, ip_size() - kIpv6Size + part_size(index));
  ip[6] = count_ > 1 ? kFragment : kUdp;
  ip[7] = kHopLimit;
  std::memcpy(ip + 8, source_.bytes(), 16);
  std::memcpy(ip + 24, destination_.bytes(), 16);
  if (count_ > 1) {
    store_be16(ip + 40, size_t{kUdp} << 8);
    store_be16(ip + 42, index * step_ | (index + 1 < count_ ? 1 : 0));
    store_be32(ip + 44, options_.id);
  }
}

void ReplyFrames::write_udp(uint8_t* udp) const {
  store_be16(udp, options_.source_port);
  store_be16(udp + 2, options_.destination_port);
  store_be16(udp + 4, udp_size());
  const uint64_t pseudo_header =
      sum_of(source_, v6_) + sum_of(destination_, v6_) + big_endian(kUdp) + big_endian(udp_size());
  if (offloaded()) {
    store(udp + 6, fold(pseudo_header));
    return;
  }
  const auto checksum = static_cast<uint16_t>(~fold(
      pseudo_header + big_endian(options_.source_port) + big_endian(options_.destination_port) +
      big_endian(udp_size()) + sum_words(as_bytes(payload_))));
  store<uint16_t>(udp + 6, checksum == 0 ? 0xffff : checksum);  // RFC 768: 0 means none
}

}  // namespace sosgate::net
