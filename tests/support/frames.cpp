#include "tests/support/frames.h"

#include <stdexcept>
#include <utility>

namespace sosgate::test {
namespace {

using namespace std::string_literals;

size_t word_at(std::string_view bytes, size_t at) {
  return size_t{static_cast<uint8_t>(bytes.at(at))} << 8 | static_cast<uint8_t>(bytes.at(at + 1));
}

std::string raw(const net::Address& address) {
  const std::string all(reinterpret_cast<const char*>(address.bytes()), 16);
  return address.is_v4() ? all.substr(12) : all;
}

std::string options_header(size_t next) { return be16(next << 8) + "\x01\x04\0\0\0\0"s; }

Frame frame_of(const Path& path, std::string bytes, size_t offset, bool more, bool fragment) {
  const std::string link = "\x02\0\0\0\0\x02\x02\0\0\0\0\x01"s + path.tags;
  const std::string addresses = raw(path.from.address) + raw(path.to.address);
  if (path.from.address.is_v4()) {
    const size_t size = 20 + path.ipv4_options.size();
    std::string header = be16(0x4000 | size << 6 | path.traffic_class) + be16(size + bytes.size()) +
                         be16(path.id) + be16(offset / 8 | (more ? 0x2000 : 0)) +
                         be16(0x4000U | path.protocol) + be16(0) + addresses + path.ipv4_options;
    header.replace(10, 2, be16(naive_sum(header) ^ 0xffffU));
    return link + be16(0x0800) + header + bytes;
  }
  size_t next = path.destination_options ? 60 : path.protocol;
  if (fragment)
    bytes = be16(std::exchange(next, 44) << 8) + be16(offset | (more ? 1 : 0)) +
            be16(path.id >> 16) + be16(path.id) + bytes;
  if (path.hop_by_hop) bytes = options_header(std::exchange(next, 0)) + bytes;
  return link + be16(0x86dd) + be16(0x6000 | size_t{path.traffic_class} << 4) + be16(0) +
         be16(bytes.size()) + be16(next << 8 | 64) + addresses + bytes;
}

void check(bool holds, const char* what) {
  if (!holds) throw std::runtime_error(what);
}

/// Adds the frame's part to `udp`, and returns whether more follow.
bool read_frame(const Frame& frame, Path& path, std::string& udp) {
  size_t type = 12;
  while (word_at(frame, type) == 0x8100 || word_at(frame, type) == 0x88a8) type += 4;
  path.tags = frame.substr(12, type - 12);
  const std::string ip = frame.substr(type + 2);
  const auto* bytes = reinterpret_cast<const uint8_t*>(ip.data());
  const bool v4 = word_at(frame, type) == 0x0800;
  const bool fragment_header = !v4 && bytes[6] == 44;
  size_t offset = 0;
  bool more = false;
  if (v4) {
    check(bytes[0] == 0x45 && naive_sum(ip.substr(0, 20)) == 0xffff, "IPv4 header");
    offset = word_at(ip, 6) % 0x2000 * 8;
    more = (word_at(ip, 6) & 0x2000) != 0;
  } else if (fragment_header) {
    offset = word_at(ip, 42) & 0xfff8;
    more = (word_at(ip, 42) & 1) != 0;
  }
  check(ip.size() == (v4 ? word_at(ip, 2) : word_at(ip, 4) + 40) && offset == udp.size(),
        "length or offset");
  path.from.address = v4 ? net::Address::v4(bytes + 12) : net::Address::v6(bytes + 8);
  path.to.address = v4 ? net::Address::v4(bytes + 16) : net::Address::v6(bytes + 24);
  path.protocol = bytes[v4 ? 9 : fragment_header ? 40 : 6];
  path.traffic_class = static_cast<uint8_t>(word_at(ip, 0) >> (v4 ? 0 : 4));
  path.mtu = std::max(path.mtu, ip.size());
  udp += ip.substr(v4 ? 20 : 40 + (fragment_header ? 8 : 0));
  return more;
}

}  // namespace

std::string be16(size_t value) { return {static_cast<char>(value >> 8), static_cast<char>(value)}; }

std::string be32(uint32_t value) { return be16(value >> 16) + be16(value); }

uint16_t transport_sum(const Path& path, uint8_t protocol, const std::string& bytes) {
  return naive_sum(raw(path.from.address) + raw(path.to.address) + be16(protocol) +
                   be16(bytes.size()) + bytes);
}

uint16_t naive_sum(std::string_view bytes) {
  size_t sum = 0;
  for (size_t n = 0; n < bytes.size(); ++n)
    sum += size_t{static_cast<uint8_t>(bytes[n])} << (n % 2 == 0 ? 8 : 0);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >> 16);
  return static_cast<uint16_t>(sum);
}

Frame fragment_of(const Path& path, std::string_view bytes, size_t offset, bool more) {
  return frame_of(path, std::string(bytes), offset, more, true);
}

std::string udp_of(const Path& path, std::string_view payload) {
  std::string bytes = be16(path.from.port) + be16(path.to.port) + be16(8 + payload.size()) +
                      be16(0) + std::string(payload);
  const size_t checksum = transport_sum(path, 17, bytes) ^ 0xffffU;
  return bytes.replace(6, 2, be16(checksum == 0 ? 0xffff : checksum));
}

std::vector<Frame> frames_of(const Path& path, std::string_view payload) {
  return ip_frames_of(path, udp_of(path, payload));
}

std::vector<Frame> ip_frames_of(const Path& path, std::string bytes) {
  const bool v4 = path.from.address.is_v4();
  if (!v4 && path.destination_options) bytes = options_header(path.protocol) + bytes;
  const size_t header = v4 ? 20 + path.ipv4_options.size() : 40 + (path.hop_by_hop ? 8 : 0);
  if (header + bytes.size() <= path.mtu) return {frame_of(path, bytes, 0, false, false)};

  const size_t step = (path.mtu - header - (v4 ? 0 : 8)) / 8 * 8;
  std::vector<Frame> frames;
  for (size_t at = 0; at < bytes.size(); at += step) {
    frames.push_back(fragment_of(path, bytes.substr(at, step), at, at + step < bytes.size()));
  }
  return frames;
}

Datagram packet_of(const Frame& frame) {
  Datagram packet;
  check(!read_frame(frame, packet.path, packet.payload), "more fragments");
  return packet;
}

Datagram datagram_of(const std::vector<Frame>& frames) {
  Path path;
  path.mtu = 0;
  std::string udp;
  check(!frames.empty(), "no frames");
  for (const Frame& frame : frames)
    check(read_frame(frame, path, udp) == (&frame != &frames.back()), "more fragments");
  check(path.protocol == 17 && word_at(udp, 4) == udp.size() && word_at(udp, 6) != 0 &&
            transport_sum(path, 17, udp) == 0xffff,
        "UDP header");
  path.from.port = static_cast<uint16_t>(word_at(udp, 0));
  path.to.port = static_cast<uint16_t>(word_at(udp, 2));
  return {path, udp.substr(8)};
}

}  // namespace sosgate::test
