#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "sosgate/net/packet.h"

namespace sosgate::net {

inline constexpr size_t kMaxUdpPayload = kMaxIpPayload - kIpv4Size - kUdpSize;

/// The frames of one UDP datagram that goes back the way a request came: the same VLAN tags and
/// DSCP, and fragments above the MTU. It keeps no view into the request, so that a frame may be
/// written over it.
class ReplyFrames {
 public:
  struct Options {
    uint16_t source_port = 0;
    uint16_t destination_port = 0;
    uint16_t mtu = 1500;
    uint32_t id = 0;
    bool can_offload = false;
  };

  /// `payload` holds `kMaxUdpPayload` at most, and outlives this object.
  ReplyFrames(const Packet& request, std::string_view payload, const Options& options);
  /// Has them go the way that `request` goes, to take its place.
  void turn_round();

  size_t count() const { return count_; }
  size_t size(size_t index) const { return link_size_ + ip_size() + part_size(index); }
  /// Writes `size(index)` bytes.
  void write(size_t index, uint8_t* frame) const;

  /// The port is to finish the checksums. It cannot for fragments, and some ports do not behind two
  /// VLAN tags.
  bool offloaded() const {
    return options_.can_offload && count_ == 1 && link_size_ <= kEthernetSize + kVlanTagSize;
  }
  bool v6() const { return v6_; }
  size_t link_size() const { return link_size_; }
  size_t ip_size() const {
    return v6_ ? kIpv6Size + (count_ > 1 ? kIpv6FragmentSize : 0) : kIpv4Size;
  }

 private:
  size_t udp_size() const { return kUdpSize + payload_.size(); }
  size_t part_size(size_t index) const { return std::min(step_, udp_size() - index * step_); }
  /// It takes a copy, so that the original can stay in registers.
  [[gnu::noinline]] static void write_fragment(ReplyFrames reply, size_t index, uint8_t* frame);
  /// Returns where the IP headers end.
  uint8_t* write_headers(size_t index, uint8_t* frame) const;
  void write_ipv4(size_t index, uint8_t* ip) const;
  void write_ipv6(size_t index, uint8_t* ip) const;
  void write_udp(uint8_t* udp, uint64_t payload_sum) const;
  uint64_t sum_of_addresses() const;

  // The start of the request: the longest link header, and no more than the shortest frame has.
  std::array<uint8_t, 32> link_;
  static_assert(kMaxLinkSize <= sizeof link_ && sizeof link_ <= kEthernetSize + kIpv4Size);
  Address source_;
  Address destination_;
  std::string_view payload_;
  Options options_;
  size_t link_size_;
  size_t step_;  // bytes of the datagram in each frame but the last
  size_t count_ = 1;
  bool v6_;
  uint8_t traffic_class_;
};

}  // namespace sosgate::net
