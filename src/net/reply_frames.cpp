#include "sosgate/net/reply_frames.h"

#include <immintrin.h>

#include "sosgate/base/simd.h"
#include "sosgate/net/checksum.h"

namespace sosgate::net {
namespace {

/// The two halves of a word, added, count for as much in a checksum as the word.
uint64_t halves(uint64_t word) { return (word >> 32) + static_cast<uint32_t>(word); }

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
  std::memcpy(link_.data(), request.link.data(), link_.size());
  if (ip_size() + udp_size() > options.mtu) [[unlikely]] {
    step_ = (options.mtu - (v6_ ? kIpv6Size + kIpv6FragmentSize : kIpv4Size)) / 8 * 8;
    count_ = (udp_size() + step_ - 1) / step_;
  }
}

void ReplyFrames::turn_round() {
  std::swap(source_, destination_);
  std::swap_ranges(link_.begin(), link_.begin() + kMacSize, link_.begin() + kMacSize);
}

void ReplyFrames::write(size_t index, uint8_t* frame) const {
  if (count_ > 1) [[unlikely]] {
    return write_fragment(*this, index, frame);
  }
  uint8_t* const udp = write_headers(0, frame);
  write_udp(udp, copy_and_sum(udp + kUdpSize, as_bytes(payload_)));
}

void ReplyFrames::write_fragment(ReplyFrames reply, size_t index, uint8_t* frame) {
  const std::string_view payload = reply.payload_;
  uint8_t* const part = reply.write_headers(index, frame);
  if (index == 0) {
    std::memcpy(part + kUdpSize, payload.data(), reply.part_size(0) - kUdpSize);
    reply.write_udp(part, specialised([&] { return sum_words(as_bytes(payload)); }));
  } else {
    std::memcpy(part, payload.data() + index * reply.step_ - kUdpSize, reply.part_size(index));
  }
}

uint8_t* ReplyFrames::write_headers(size_t index, uint8_t* frame) const {
  const __m128i swap_addresses =
      _mm_setr_epi8(6, 7, 8, 9, 10, 11, 0, 1, 2, 3, 4, 5, 12, 13, 14, 15);
  store(frame, _mm_shuffle_epi8(load<__m128i>(link_.data()), swap_addresses));
  store(frame + 16, load<__m128i>(&link_[16]));
  uint8_t* const ip = frame + link_size_;
  uint8_t* const part = ip + ip_size();
  if (v6_) {
    write_ipv6(index, ip);
  } else {
    write_ipv4(index, ip);
  }
  return part;
}

void ReplyFrames::write_ipv4(size_t index, uint8_t* ip) const {
  const size_t fragment = index * step_ / 8 | (index + 1 < count_ ? 0x2000 : 0);
  store_be16(ip, 0x4500U | traffic_class_);
  store_be16(ip + 2, kIpv4Size + part_size(index));
  store_be16(ip + 4, options_.id);
  store_be16(ip + 6, fragment);
  store_be16(ip + 8, kHopLimit << 8 | kUdp);
  std::memcpy(ip + 12, source_.bytes() + 12, 4);
  std::memcpy(ip + 16, destination_.bytes() + 12, 4);
  uint64_t sum = sum_of_addresses();
  for (size_t at = 0; at < 10; at += 2) sum += load<uint16_t>(ip + at);
  store(ip + 10, static_cast<uint16_t>(offloaded() ? 0 : ~fold(sum)));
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

void ReplyFrames::write_udp(uint8_t* udp, uint64_t payload_sum) const {
  store_be16(udp, options_.source_port);
  store_be16(udp + 2, options_.destination_port);
  store_be16(udp + 4, udp_size());
  const uint64_t length = load<uint16_t>(udp + 4);
  const uint64_t header = length + load<uint16_t>(udp) + load<uint16_t>(udp + 2);
  const uint64_t pseudo_header = sum_of_addresses() + (uint64_t{kUdp} << 8) + length;
  const auto checksum = static_cast<uint16_t>(~fold(pseudo_header + header + payload_sum));
  // RFC 768: a checksum of 0 means none.
  store<uint16_t>(udp + 6, offloaded() ? fold(pseudo_header) : checksum == 0 ? 0xffff : checksum);
}

uint64_t ReplyFrames::sum_of_addresses() const {
  if (!v6_) return (source_.word(1) >> 32) + (destination_.word(1) >> 32);
  return halves(source_.word(0)) + halves(source_.word(1)) + halves(destination_.word(0)) +
         halves(destination_.word(1));
}

}  // namespace sosgate::net
