#include "sosgate/framing/sides.h"

#include "sosgate/sip/start_line.h"

namespace sosgate::framing {
namespace {

/// Makes a first fragment that of the packet inside it. False if it is of no tunnel.
bool open_one_tunnel(const Scope& scope, Contents& fragment) {
  Contents inner{fragment.packet};
  // With room for one more layer, reading stops behind it.
  for (size_t n = 1; n < Carried::kMaxWrappers; ++n) inner.carried.add(Layer::kGre);
  peek_at(scope, inner);
  if (!inner.carried.is_at_limit() || !inner.has_addresses()) return false;
  fragment.packet = inner.packet;
  return true;
}

uint64_t key_of_pair(const net::Address& caller, const net::Address& hop) {
  return net::hash_of(hop, net::hash_of(caller, 0));
}

}  // namespace

void Sides::note_call(const net::Address& caller, const net::Address& hop) {
  calls_.resize(kSlots);
  const uint64_t key = key_of_pair(caller, hop);
  if (caller != hop) calls_[key % kSlots] = key;
}

bool Sides::has_called(const net::Address& caller, const net::Address& hop) const {
  if (calls_.empty()) return false;
  const uint64_t key = key_of_pair(caller, hop);
  return calls_[key % kSlots] == key;
}

Side Sides::classify(const Guards& guards, Bytes frame, bool in_turn) {
  net::Packet outer;
  // Padded, so that a frame that the snap length cut still shows its addresses.
  if (net::parse_packet(frame, outer) == net::Framing::kMalformed &&
      frame.size() < padded_.size()) {
    const auto end = std::copy(frame.begin(), frame.end(), padded_.begin());
    std::fill_n(end, std::min<ptrdiff_t>(padded_.end() - end, 256), 0);
    frame = padded_;
  }
  if (net::parse_packet(frame, outer) != net::Framing::kIp) return kAccess;
  const Scope scope{nobody_, tunnels_};
  Contents contents;
  read_frame(scope, frame, contents);
  const net::Packet piece = contents.packet;  // the outermost fragment, if there is one
  if (!piece.is_fragment() || piece.fragment_offset != 0) return of_innermost(guards, contents);

  // The first fragment of each layer tells the side of the later ones.
  std::array<uint64_t, Carried::kMaxWrappers + 1> datagrams{datagram_of(piece)};
  size_t count = 1;
  while (contents.holds == Holds::kPart && contents.packet.fragment_offset == 0 &&
         count < datagrams.size() && open_one_tunnel(scope, contents)) {
    datagrams[count++] = datagram_of(contents.packet);
  }
  const Side side = of_innermost(guards, contents);
  Direction direction{side};
  if (contents.packet.fragment_offset != 0) direction.holds_part_of = datagrams[--count];
  for (const uint64_t datagram : std::span(datagrams).first(count)) {
    FirstFragment& slot = first_fragments_[datagram % kSlots];
    if (in_turn || slot.datagram != datagram) slot = {datagram, direction};
  }
  return side;
}

Side Sides::of_innermost(const Guards& guards, const Contents& contents) {
  const net::Packet& packet = contents.packet;
  const bool guarded = guards.covers(packet.source);
  if (guarded && !guards.endpoints().empty() && packet.source != packet.destination) return kCore;
  if (has_called(packet.source, packet.destination)) return kAccess;
  if (has_called(packet.destination, packet.source)) return kCore;
  if (packet.fragment_offset == 0) return guarded ? by_ports(guards, packet) : kAccess;
  Direction direction{kAccess, datagram_of(packet)};
  for (size_t depth = 0; depth <= Carried::kMaxWrappers && direction.side == kAccess; ++depth) {
    const FirstFragment& known = first_fragments_[direction.holds_part_of % kSlots];
    if (known.datagram != direction.holds_part_of) break;
    direction = known.direction;
  }
  return direction.side;
}

Side Sides::by_ports(const Guards& guards, const net::Packet& packet) {
  const bool has_ports =
      (packet.protocol == net::kUdp || packet.protocol == net::kTcp) && packet.payload.size() >= 8;
  const uint16_t port = has_ports ? load_be16(packet.payload.data()) : 0;
  const uint64_t source = net::hash_of(packet.source, 0);
  uint64_t& server = servers_[source % kSlots];
  // ESP shows no ports, but a phone's first REGISTER and its 401 have crossed in the clear.
  if (packet.protocol == net::kEsp || port == kIpsecPort) {
    return server == source && packet.source != packet.destination ? kCore : kAccess;
  }
  if (!has_ports || !guards.covers(packet.source, port)) return kAccess;
  if (guards.covers(packet.destination, load_be16(&packet.payload[2]))) {
    sip::StartLine line;
    if (packet.protocol != net::kUdp ||
        sip::parse_start_line(as_text(packet.payload.subspan(net::kUdpSize)), line) !=
            sip::MessageKind::kResponse) {
      return kAccess;
    }
    // A phone answers from there too.
    if (!as_text(packet.payload.subspan(net::kUdpSize)).starts_with("SIP/2.0 401")) return kCore;
  }
  server = source;
  return kCore;
}

}  // namespace sosgate::framing
