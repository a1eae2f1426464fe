#include "tests/support/carrier.h"

#include <random>

namespace sosgate::test {
namespace {

using namespace std::string_literals;

void append(std::vector<Frame>& frames, const std::vector<Frame>& more) {
  frames.insert(frames.end(), more.begin(), more.end());
}

}  // namespace

Path Carrier::way(Side from) const {
  Path there = path;
  if (esp) there.to.port = 6100;
  return from == kAccess ? there : there.reversed();
}

std::vector<Frame> Carrier::open(Side from) {
  if (!tcp) return {};
  return segment(next[from] - 1, "", from, from == kAccess ? kSyn : kSyn | kAck);
}

std::vector<Frame> Carrier::write(std::string_view bytes, Side from) {
  if (!tcp) return carry(from, 17, udp_of(way(from), bytes));
  std::vector<Frame> frames;
  for (size_t at = 0; at < bytes.size(); at += segment_size)
    append(frames,
           segment(next[from] + static_cast<uint32_t>(at), bytes.substr(at, segment_size), from));
  next[from] += static_cast<uint32_t>(bytes.size());
  return frames;
}

std::vector<Frame> Carrier::segment(uint32_t sequence, std::string_view bytes, Side from,
                                    uint8_t flags) {
  const Path there = way(from);
  std::string tcp_bytes = be16(there.from.port) + be16(there.to.port) + be32(sequence) + be32(1) +
                          be16(0x8000U | flags) + be16(65535) + be32(0) + "\1\1\x08\x0a"s +
                          be32(packets) + be32(0) + std::string(bytes);
  tcp_bytes.replace(16, 2, be16(transport_sum(there, 6, tcp_bytes) ^ 0xffffU));
  return carry(from, 6, tcp_bytes);
}

std::string Carrier::seal(uint8_t protocol, const std::string& bytes) const {
  const Esp shape = esp.value_or(Esp{});
  std::minstd_rand random(static_cast<uint32_t>(net::hash_of(path.from.address, packets)));
  const auto noise = [&](size_t size) {
    std::string text(size, 0);
    for (char& c : text) c = static_cast<char>(random() >> 8);
    return text;
  };
  std::string body = noise(shape.iv) + bytes;
  char padding = 0;
  while ((body.size() + 2) % 4 != 0) body += ++padding;
  body += {padding, static_cast<char>(protocol)};
  return be32(4097) + be32(packets) + (shape.encrypted ? noise(body.size()) : body) +
         noise(shape.icv);
}

std::vector<Frame> Carrier::carry(Side from, uint8_t protocol, std::string bytes) {
  Path there = way(from);
  there.id = ++packets;
  there.protocol = protocol;
  if (esp && esp->behind_nat) {
    Path inner = there;
    inner.mtu = 65535;
    bytes = seal(there.from.address.is_v4() ? 4 : 41, ip_frames_of(inner, bytes)[0].substr(14));
    (from == kAccess ? there.to : there.from).port = 4500;
    if (esp->nat) (from == kAccess ? there.from : there.to) = *esp->nat;
    there.protocol = 17;
    bytes = udp_of(there, bytes);
  } else if (esp) {
    bytes = seal(protocol, bytes);
    there.protocol = 50;
  }
  std::vector<Frame> frames;
  for (const Frame& frame : ip_frames_of(there, bytes)) append(frames, wrap(from, 0, frame));
  return frames;
}

std::vector<Frame> Carrier::wrap(Side from, size_t depth, const Frame& frame) {
  if (depth == tunnels.size()) return {frame};
  Path outer = depth % 2 == 0
                   ? Path{endpoint(tunnel_source), endpoint("203.0.113.2:2152")}
                   : Path{endpoint("[2001:db8:e::1]:2152"), endpoint("[2001:db8:e::2]:2152")};
  if (from == kCore) outer = outer.reversed();
  outer.id = ++packets;
  outer.protocol = 47;
  const std::string ip = frame.substr(14);
  const auto over_udp = [&](uint16_t port, const std::string& payload) {
    outer.protocol = 17;
    outer.to.port = port;
    return udp_of(outer, payload);
  };
  const auto payload = [&] {
    switch (tunnels[depth]) {
      case Wrap::kGtpU:
        return over_udp(2152, be16(0x30ff) + be16(ip.size()) + be32(7) + ip);
      case Wrap::kGtpUExtended:
        return over_udp(2152, be16(0x34ff) + be16(ip.size() + 16) + be32(7) + be32(0x85) +
                                  be32(0x01100581) + be32(0x02000000) + be32(0) + ip);
      case Wrap::kGre:
        return be16(0xb000) + frame.substr(12, 2) + be32(0) + be32(9) + be32(packets) + ip;
      case Wrap::kGreBridged:
        return be32(0x6558) + frame;
      case Wrap::kErspan2:
        return be32(0x100088be) + be32(packets) + be32(0x10000001) + be32(0) + frame;
      case Wrap::kErspan3:
        return be32(0x100022eb) + be32(packets) + be32(0x20000001) + be32(0) + be32(1) + be32(0) +
               be32(0) + frame;
      case Wrap::kVxlan:
        return over_udp(4789, be32(0x08000000) + be32(0x100) + frame);
      default:
        outer.protocol = frame[12] == 8 ? 4 : 41;
        return frame.substr(14);
    }
  }();
  std::vector<Frame> frames;
  for (const Frame& each : ip_frames_of(outer, payload))
    append(frames, wrap(from, depth + 1, each));
  return frames;
}

std::string Carrier::carried() const {
  constexpr std::array kNames{"gtp-u/",  "gtp-u/",  "gre/",   "gre/",
                              "erspan/", "erspan/", "vxlan/", "ip-in-ip/"};
  std::string name = std::string(esp ? "esp/" : "") + (tcp ? "tcp" : "udp");
  for (const Wrap each : tunnels) name.insert(0, kNames[static_cast<size_t>(each)]);
  return name;
}

}  // namespace sosgate::test
