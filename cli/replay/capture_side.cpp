#include "cli/replay/capture_side.h"

#include "sosgate/sip/start_line.h"

namespace sosgate::cli {

Side CaptureSide::of(Bytes frame) {
  // Padded, so that a frame that the snap length cut still shows its addresses.
  std::vector<uint8_t> padded;
  net::Packet packet;
  if (net::parse_packet(frame, packet) == net::Framing::kMalformed) {
    padded.assign(frame.begin(), frame.end());
    padded.resize(std::max(frame.size(), net::kMaxFrameSize));
    frame = padded;
  }
  if (net::parse_packet(frame, packet) != net::Framing::kIp || !guards_.covers(packet.source))
    return kAccess;
  if (!guards_.endpoints().empty() && packet.source != packet.destination) return kCore;
  if (!packet.is_fragment()) return by_ports(packet);

  if (first_fragments_.size() > 65536) first_fragments_.clear();
  Side& side = first_fragments_[net::mix(net::hash_of(packet.source, packet.fragment_id),
                                         net::hash_of(packet.destination, 0))];
  if (packet.fragment_offset == 0) side = by_ports(packet);
  return side;
}

Side CaptureSide::by_ports(const net::Packet& packet) const {
  const bool has_ports =
      (packet.protocol == net::kUdp || packet.protocol == net::kTcp) && packet.payload.size() >= 8;
  if (!has_ports || !guards_.covers(packet.source, load_be16(packet.payload.data())))
    return kAccess;
  if (!guards_.covers(packet.destination, load_be16(&packet.payload[2]))) return kCore;
  sip::StartLine line;
  const sip::MessageKind kind =
      sip::parse_start_line(as_text(packet.payload.subspan(net::kUdpSize)), line);
  return kind == sip::MessageKind::kResponse ? kCore : kAccess;
}

}  // namespace sosgate::cli
