#include "sosgate/framing/framing.h"
#include "sosgate/net/checksum.h"

namespace sosgate::framing {
namespace {

constexpr size_t kEspHeaderSize = 8;

/// What an algorithm puts before and behind the payload.
struct Shape {
  uint8_t iv;
  uint8_t icv;
};

/// HMAC-MD5-96 and HMAC-SHA-1-96; HMAC-SHA-256-128; AES-GMAC; HMAC-SHA-384-192; HMAC-SHA-512-256.
constexpr std::array<Shape, 5> kShapes{{{0, 12}, {0, 16}, {8, 16}, {0, 24}, {0, 32}}};

struct Clear {
  Bytes payload;
  uint8_t protocol = 0;  // 0 if none was found
};

bool has_sane_options(Bytes options) {
  // A timestamp alone, as RFC 7323 appendix A lays it out.
  if (options.size() == 12 && load_be32(options.data()) == 0x0101080a) return true;
  for (size_t at = 0; at < options.size() && options[at] != 0;) {
    if (options[at] == 1) {
      ++at;
    } else if (at + 1 < options.size() && options[at + 1] >= 2 &&
               at + options[at + 1] <= options.size()) {
      at += options[at + 1];
    } else {
      return false;
    }
  }
  return true;
}

bool is_sane_tcp(Bytes tcp) {
  if (tcp.size() < net::kTcpSize) return false;
  const size_t header = size_t{tcp[12]} / 16 * 4;
  return header >= net::kTcpSize && header <= tcp.size() && (tcp[12] & 14) == 0 &&
         load_be16(tcp.data()) != 0 && load_be16(&tcp[2]) != 0 &&
         (tcp[13] & (net::kAck | net::kSyn | net::kRst)) != 0 &&
         ((tcp[13] & net::kUrg) != 0 || load_be16(&tcp[18]) == 0) &&
         has_sane_options(tcp.subspan(net::kTcpSize, header - net::kTcpSize));
}

/// RFC 5879 §8.3. What has a length of its own may have padding behind it (RFC 4303 §2.7).
[[gnu::noinline]] bool is_sane(Bytes bytes, uint8_t protocol) {
  net::Packet inner;
  switch (protocol) {
    case net::kTcp:
      return is_sane_tcp(bytes);
    case net::kUdp:
      return bytes.size() >= net::kUdpSize && load_be16(&bytes[2]) != 0 &&
             load_be16(&bytes[4]) >= net::kUdpSize && load_be16(&bytes[4]) <= bytes.size();
    case net::kIpv4InIp:
    case net::kIpv6InIp:
      return net::parse_inner_ip(bytes, false, inner) == net::Framing::kIp &&
             inner.v6 == (protocol == net::kIpv6InIp);
    default:
      return false;
  }
}

bool is_readable(uint8_t protocol) {
  return protocol == net::kTcp || protocol == net::kUdp || protocol == net::kIpv4InIp ||
         protocol == net::kIpv6InIp;
}

/// RFC 5879 §8.2: the padding counts from 1.
[[gnu::always_inline]] inline Clear unwrap(Bytes esp, Shape shape) {
  const size_t start = kEspHeaderSize + shape.iv;
  if (esp.size() < start + 2 + shape.icv) return {};
  const size_t trailer = esp.size() - shape.icv - 2;
  const size_t padding = esp[trailer];
  if (!is_readable(esp[trailer + 1]) || padding > trailer - start) return {};
  for (size_t n = 1; n <= padding; ++n) {
    if (esp[trailer - padding + n - 1] != n) return {};
  }
  const Clear clear{esp.subspan(start, trailer - padding - start), esp[trailer + 1]};
  return is_sane(clear.payload, clear.protocol) ? clear : Clear{};
}

[[gnu::noinline]] bool is_certain(const net::Packet& outer, Bytes bytes, uint8_t protocol) {
  if (protocol == net::kIpv4InIp)
    return net::fold(net::sum_words(bytes.first((bytes[0] & size_t{15}) * 4))) == 0xffff;
  if (protocol == net::kIpv6InIp) return load_be16(&bytes[4]) + net::kIpv6Size == bytes.size();
  if (protocol == net::kUdp) return load_be16(&bytes[4]) == bytes.size();
  // The mapped form of an IPv4 address has the same sum.
  std::array<uint8_t, 4> rest{0, protocol};
  store_be16(&rest[2], bytes.size());
  return net::fold(net::sum_words({outer.source.bytes(), 16}) +
                   net::sum_words({outer.destination.bytes(), 16}) + net::sum_words(rest) +
                   net::sum_words(bytes)) == 0xffff;
}

/// Nothing is kept of an SA, so each packet is tried in each shape. Chance lets a second shape fit
/// now and then; only then is a length or a checksum asked, since a NAT or an anonymiser may have
/// spoilt it.
Clear find_clear(const net::Packet& outer, Bytes esp) {
  Clear found;
#pragma GCC unroll 5
  for (const Shape shape : kShapes) {
    const Clear clear = unwrap(esp, shape);
    if (clear.protocol == 0) continue;
    if (found.protocol != 0 && is_certain(outer, found.payload, found.protocol)) break;
    if (found.protocol == 0 || is_certain(outer, clear.payload, clear.protocol)) found = clear;
  }
  return found;
}

void read_sealed(const Scope& scope, Bytes esp, uint64_t flow, Contents& contents) {
  net::Packet& packet = contents.packet;
  if (!scope.covers(packet)) return contents.give_up(Reason::kNotGuarded);
  if (contents.carried.is_at_limit()) return contents.give_up(Reason::kTooDeep);
  if (contents.carried.is_plain_udp()) contents.flow = flow;
  contents.carried.add(Layer::kEsp);
  // The trailer is in the last fragment.
  const Clear clear = packet.more_fragments ? Clear{} : find_clear(packet, esp);
  if (clear.protocol == 0) return contents.give_up(Reason::kIpsec);
  if (clear.protocol != net::kTcp && clear.protocol != net::kUdp)
    return read_inner_ip(scope, Layer::kEsp, clear.payload, contents);
  packet.payload = clear.payload;
  packet.protocol = clear.protocol;
  read_datagram(scope, contents);
}

}  // namespace

/// All of a phone's SAs are one flow: UDP and TCP share their sequence numbers.
void read_esp(const Scope& scope, Bytes bytes, Contents& contents) {
  read_sealed(scope, bytes, scope.flow_of(contents.packet), contents);
}

/// RFC 3948 §2. Four zeros start IKE, and a keep-alive has one byte.
void read_esp_in_udp(const Scope& scope, Bytes bytes, Contents& contents) {
  const bool esp = bytes.size() >= kEspHeaderSize && load<uint32_t>(bytes.data()) != 0;
  // Not the flow of TCP between the same ports.
  const uint64_t flow =
      scope.flow_of(contents.packet, contents.source_port, contents.destination_port) ^ 2;
  read_sealed(scope, esp ? bytes : Bytes(), flow, contents);
}

}  // namespace sosgate::framing
