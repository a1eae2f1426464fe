#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "sosgate/net/packet.h"

namespace sosgate::net {

inline constexpr size_t kMaxTcpSize = 60;
inline constexpr size_t kTimestampsSize = 12;  // the option, padded

/// A TCP header, and a view of the data behind it (RFC 9293 §3.1).
struct TcpSegment {
  /// RFC 7323 §3.
  struct Timestamps {
    uint32_t value = 0;
    uint32_t echo = 0;
  };

  /// The header must lie within `bytes`. A faulty option ends the options.
  static TcpSegment parse(Bytes bytes);

  bool has(TcpFlag flag) const { return (flags & flag) != 0; }
  /// How many sequence numbers it takes.
  uint32_t length() const {
    return static_cast<uint32_t>(data.size()) + (has(kSyn) ? 1 : 0) + (has(kFin) ? 1 : 0);
  }
  uint32_t end() const { return sequence + length(); }

  uint16_t source_port = 0;
  uint16_t destination_port = 0;
  uint32_t sequence = 0;
  uint32_t acknowledged = 0;
  uint8_t flags = 0;
  uint16_t window = 0;
  std::optional<Timestamps> timestamps;
  std::string_view data;
  // Read, but never written.
  std::optional<uint16_t> mss;
  std::optional<uint8_t> window_scale;
  bool has_unknown_option = false;  // such as a signature, or Multipath TCP
};

/// How far `a` lies beyond `b`, across the wrap (RFC 9293 §3.4).
inline int32_t distance(uint32_t a, uint32_t b) { return static_cast<int32_t>(a - b); }
/// The later of two sequence numbers or timestamps, across the wrap.
inline uint32_t later_of(uint32_t a, uint32_t b) { return distance(a, b) > 0 ? a : b; }

/// The VLAN tags, addresses and DSCP of a packet, which outlast its frame.
class Way {
 public:
  Way() = default;
  explicit Way(const Packet& packet);

  Way reversed() const;
  /// It has no payload, and points into this object.
  Packet packet() const;

  size_t size_of(const TcpSegment& segment) const;
  /// Writes `size_of(segment)` bytes, with their checksums.
  void write(const TcpSegment& segment, uint8_t* frame) const;

 private:
  std::array<uint8_t, kMaxLinkSize> link_{};
  uint8_t link_size_ = 0;
  uint8_t traffic_class_ = 0;
  bool v6_ = false;
  Address source_;
  Address destination_;
};

}  // namespace sosgate::net
