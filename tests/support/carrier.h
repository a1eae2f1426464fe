#pragma once

#include <array>
#include <optional>
#include <vector>

#include "sosgate/counters/counters.h"
#include "tests/support/frames.h"

namespace sosgate::test {

enum class Wrap : uint8_t {
  kGtpU,
  kGtpUExtended,
  kGre,
  kGreBridged,
  kErspan2,
  kErspan3,
  kVxlan,
  kIpInIp
};

inline constexpr std::string_view kAllTunnels =
    R"(<tunnel type="gtp-u"/><tunnel type="gre"/><tunnel type="erspan"/><tunnel type="vxlan"/>)"
    R"(<tunnel type="ip-in-ip"/>)";

struct Esp {
  size_t icv = 12;
  size_t iv = 0;
  bool encrypted = false;
  bool behind_nat = false;           // in tunnel mode, inside UDP 4500
  std::optional<net::Endpoint> nat;  // what the phone's address and port become there
};

/// Carries one phone's SIP as handsets do, without the product's packet code.
struct Carrier {
  static constexpr uint8_t kSyn = 2;
  static constexpr uint8_t kAck = 16;

  Path path;  // from the phone
  bool tcp = false;
  std::optional<Esp> esp;
  std::vector<Wrap> tunnels;  // the innermost first
  size_t segment_size = 1200;
  std::array<uint32_t, 2> next{1001, 7001};  // the sequence numbers, by the side that sends
  uint32_t packets = 0;
  std::string tunnel_source = "203.0.113.1:2152";

  /// The SYN of one side; nothing for UDP.
  std::vector<Frame> open(Side from = kAccess);
  /// A datagram, or the next bytes of the stream.
  std::vector<Frame> write(std::string_view bytes, Side from = kAccess);
  std::vector<Frame> segment(uint32_t sequence, std::string_view bytes, Side from = kAccess,
                             uint8_t flags = kAck);

  /// As a verdict is to name the framing.
  std::string carried() const;

 private:
  Path way(Side from) const;
  std::vector<Frame> carry(Side from, uint8_t protocol, std::string bytes);
  std::string seal(uint8_t protocol, const std::string& bytes) const;
  std::vector<Frame> wrap(Side from, size_t depth, const Frame& frame);
};

}  // namespace sosgate::test
