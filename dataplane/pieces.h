#pragma once

#include <array>
#include <vector>

#include "dataplane/mbuf_pool.h"
#include "sosgate/engine/dataplane_settings.h"
#include "sosgate/framing/framing.h"
#include "sosgate/sip/message.h"

namespace sosgate::dataplane {

/// Where part of a datagram's payload lies.
struct Piece {
  rte_mbuf* frame;
  uint32_t start;  // in the frame
  uint32_t offset;
  uint32_t size;
};

/// The payload of a whole datagram, while it still lies in its fragments' frames.
class Pieces final : public sip::Message::Pieces {
 public:
  Pieces() : joined_(net::kMaxIpPayload) {}

  /// They cover `size` bytes. Some may be duplicates.
  void assign(std::span<const Piece> pieces, size_t size);
  /// The same for the two fragments of a datagram, each in one buffer.
  void assign(const net::Packet& first, const net::Packet& second) {
    start_ = first.payload;
    rest_ = second.payload;
    size_ = first.payload.size() + second.payload.size();
    count_ = 0;
  }

  /// Makes `contents`, which are those of one of the fragments, those of the datagram. True if they
  /// show only its first piece, and nothing was copied.
  bool read(const framing::Scope& scope, uint8_t protocol, framing::Contents& contents);
  /// The same, always from a copy, so that the frames may go.
  [[gnu::noinline]] void read_copy(const framing::Scope& scope, uint8_t protocol,
                                   framing::Contents& contents);

  /// The payload of the UDP datagram.
  std::string_view join() override { return as_text(payload().subspan(net::kUdpSize)); }

 private:
  /// Copies them together.
  [[gnu::noinline]] Bytes payload();

  Bytes start_;  // the first piece, if it lies in one buffer
  Bytes rest_;   // of a pair
  size_t size_ = 0;
  size_t count_ = 0;  // 0 for a pair
  std::vector<uint8_t> joined_;
  std::array<Piece, ReassemblySettings::kMaxFragments> pieces_{};
};

}  // namespace sosgate::dataplane
