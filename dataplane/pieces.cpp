#include "dataplane/pieces.h"

namespace sosgate::dataplane {

void Pieces::assign(std::span<const Piece> pieces, size_t size) {
  start_ = {};
  size_ = size;
  count_ = 0;
  for (const Piece& piece : pieces) {
    pieces_[count_++] = piece;
    if (piece.offset == 0 && piece.start + piece.size <= piece.frame->data_len)
      start_ = {rte_pktmbuf_mtod_offset(piece.frame, const uint8_t*, piece.start), piece.size};
  }
}

bool Pieces::read(const framing::Scope& scope, uint8_t protocol, framing::Contents& contents) {
  if (protocol != net::kUdp || start_.size() < net::kUdpSize || load_be16(&start_[4]) != size_ ||
      framing::is_wrapper(load_be16(start_.data()), load_be16(&start_[2]))) [[unlikely]] {
    read_copy(scope, protocol, contents);
    return false;
  }
  net::Packet& packet = contents.packet;
  packet.payload = start_;
  packet.protocol = protocol;
  packet.fragment_offset = 0;
  packet.more_fragments = true;
  framing::read_udp(scope, contents);
  return true;
}

void Pieces::read_copy(const framing::Scope& scope, uint8_t protocol, framing::Contents& contents) {
  net::Packet& packet = contents.packet;
  packet.payload = payload();
  packet.protocol = protocol;
  packet.fragment_offset = 0;
  packet.more_fragments = false;
  if (packet.v6 && (!net::skip_extension_headers(packet) || packet.is_fragment()))
    return contents.give_up(Reason::kFragmentInvalid);
  framing::read_datagram(scope, contents);
}

Bytes Pieces::payload() {
  if (count_ == 0)
    std::copy(rest_.begin(), rest_.end(), std::copy(start_.begin(), start_.end(), joined_.begin()));
  for (const Piece& piece : std::span(pieces_).first(count_)) {
    uint8_t* const to = &joined_[piece.offset];
    const void* from = rte_pktmbuf_read(piece.frame, piece.start, piece.size, to);
    if (from != to) std::memcpy(to, from, piece.size);
  }
  return Bytes(joined_).first(size_);
}

}  // namespace sosgate::dataplane
