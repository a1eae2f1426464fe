#include "cli/replay/capture_side.h"

#include "sosgate/sip/start_line.h"

namespace sosgate::cli {
namespace {

constexpr size_t kMostRemembered = 65536;

uint64_t datagram_of(const net::Packet& packet) {
  return net::mix(net::hash_of(packet.source, packet.fragment_id),
                  net::hash_of(packet.destination, 0));
}

/// Makes a first fragment that of the packet inside it. False if it is of no tunnel.
bool open_one_tunnel(const framing::Scope& scope, framing::Contents& fragment) {
  framing::Contents inner{fragment.packet};
  // With room for one more layer, reading stops behind it.
  for (size_t n = 1; n < framing::Carried::kMostWrappers; ++n)
    inner.carried.add(framing::Layer::kGre);
  framing::glance_at(scope, inner);
  if (!inner.carried.is_at_limit() || !inner.has_addresses()) return false;
  fragment.packet = inner.packet;
  return true;
}

}  // namespace

Side CaptureSide::classify(Bytes frame, bool in_turn) {
  // Padded, so that a frame that the snap length cut still shows its addresses.
  std::vector<uint8_t> padded;
  net::Packet outer;
  if (net::parse_packet(frame, outer) == net::Framing::kMalformed) {
    padded.assign(frame.begin(), frame.end());
    padded.resize(std::max(frame.size(), net::kMaxFrameSize));
    frame = padded;
  }
  if (net::parse_packet(frame, outer) != net::Framing::kIp) return kAccess;
  const framing::Scope scope{nobody_, tunnels_};
  framing::Contents contents;
  framing::read_frame(scope, frame, contents);
  const net::Packet piece = contents.packet;  // the outermost fragment, if there is one
  if (!piece.is_fragment()) return of_innermost(contents);

  if (first_fragments_.size() > kMostRemembered) first_fragments_.clear();
  if (piece.fragment_offset != 0) return of_innermost(contents);
  // The first fragment of each layer tells the side of the later ones.
  std::vector<uint64_t> datagrams{datagram_of(piece)};
  while (contents.holds == framing::Holds::kPart && contents.packet.fragment_offset == 0 &&
         datagrams.size() <= framing::Carried::kMostWrappers && open_one_tunnel(scope, contents)) {
    datagrams.push_back(datagram_of(contents.packet));
  }
  const Side side = of_innermost(contents);
  Whence whence{side};
  if (contents.packet.fragment_offset != 0) {
    whence.holds_part_of = datagrams.back();
    datagrams.pop_back();
  }
  for (const uint64_t datagram : datagrams) {
    if (in_turn || !first_fragments_.contains(datagram)) first_fragments_[datagram] = whence;
  }
  return side;
}

Side CaptureSide::of_innermost(const framing::Contents& contents) {
  const net::Packet& packet = contents.packet;
  const bool guarded = guards_.covers(packet.source);
  if (guarded && !guards_.endpoints().empty() && packet.source != packet.destination) return kCore;
  if (packet.fragment_offset == 0) return guarded ? by_ports(packet) : kAccess;
  Whence whence{kAccess, datagram_of(packet)};
  for (size_t depth = 0; depth <= framing::Carried::kMostWrappers && whence.side == kAccess;
       ++depth) {
    const auto known = first_fragments_.find(whence.holds_part_of);
    if (known == first_fragments_.end()) break;
    whence = known->second;
  }
  return whence.side;
}

Side CaptureSide::by_ports(const net::Packet& packet) {
  const bool has_ports =
      (packet.protocol == net::kUdp || packet.protocol == net::kTcp) && packet.payload.size() >= 8;
  const uint16_t port = has_ports ? load_be16(packet.payload.data()) : 0;
  // ESP shows no ports, but a phone's first REGISTER and its 401 have crossed in the clear.
  if (packet.protocol == net::kEsp || port == framing::kIpsecPort) {
    const bool served = servers_.contains(net::hash_of(packet.source, 0));
    return served && packet.source != packet.destination ? kCore : kAccess;
  }
  if (!has_ports || !guards_.covers(packet.source, port)) return kAccess;
  if (guards_.covers(packet.destination, load_be16(&packet.payload[2]))) {
    sip::StartLine line;
    if (packet.protocol != net::kUdp ||
        sip::parse_start_line(as_text(packet.payload.subspan(net::kUdpSize)), line) !=
            sip::MessageKind::kResponse) {
      return kAccess;
    }
    // A phone answers from there too.
    if (!as_text(packet.payload.subspan(net::kUdpSize)).starts_with("SIP/2.0 401")) return kCore;
  }
  if (servers_.size() < kMostRemembered) servers_.insert(net::hash_of(packet.source, 0));
  return kCore;
}

}  // namespace sosgate::cli
