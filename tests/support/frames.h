#pragma once

#include <string>
#include <vector>

#include "tests/support/requests.h"

/// Builds and reads frames without the product's packet code.
namespace sosgate::test {

using Frame = std::string;

/// How a datagram travels.
struct Path {
  net::Endpoint from = endpoint("198.18.0.1:5060");
  net::Endpoint to = endpoint("198.51.100.1:5060");
  std::string tags;  // VLAN tags, as on the wire
  size_t mtu = 1500;
  uint32_t id = 1;
  uint8_t protocol = 17;
  uint8_t traffic_class = 0;
  std::string ipv4_options;
  bool hop_by_hop = false;           // an IPv6 header before any fragment header
  bool destination_options = false;  // and one after it

  static Path v6() { return {endpoint("[2001:db8:1::1]:5060"), endpoint("[2001:db8::1]:5060")}; }
  Path reversed() const {
    Path back = *this;
    std::swap(back.from, back.to);
    return back;
  }
};

std::vector<Frame> frames_of(const Path& path, std::string_view payload);
std::string udp_of(const Path& path, std::string_view payload);
/// `bytes` are of the path's protocol.
std::vector<Frame> ip_frames_of(const Path& path, std::string bytes);
/// One fragment that holds any bytes at any offset.
Frame fragment_of(const Path& path, std::string_view bytes, size_t offset, bool more);

struct Datagram {
  Path path;
  std::string payload;
};

/// The whole IP packet in `frame`, with no ports.
Datagram packet_of(const Frame& frame);
/// The UDP datagram in `frames`. Throws if a length, an offset or a checksum is wrong.
Datagram datagram_of(const std::vector<Frame>& frames);

/// The folded one's complement sum, in network order.
uint16_t naive_sum(std::string_view bytes);
/// The same with the pseudo-header.
uint16_t transport_sum(const Path& path, uint8_t protocol, const std::string& bytes);

std::string be16(size_t value);
std::string be32(uint32_t value);

}  // namespace sosgate::test
