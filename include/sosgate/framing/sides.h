#pragma once

#include <vector>

#include "sosgate/framing/framing.h"

namespace sosgate::framing {

/// Tells on which port a captured or mirrored frame would arrive, by its innermost packet: from a
/// guarded address on the core port, else on the access port. Where the address says nothing,
/// because there is no `<guard>` or both ends share it, the ports tell; and between two guarded UDP
/// ports, only a response is from the core. It allocates nothing for a frame.
class Sides {
 public:
  /// How many frames a datagram's first fragment may come after another of its fragments.
  static constexpr size_t kLookahead = 64;

  /// For each frame, up to `kLookahead` frames before `of` is asked.
  void look_ahead(const Guards& guards, Bytes frame) { classify(guards, frame, false); }
  Side of(const Guards& guards, Bytes frame) { return classify(guards, frame, true); }
  /// With no `<guard>`, an emergency call shows which of two addresses is the core's.
  void note_call(const net::Address& caller, const net::Address& hop);

 private:
  static constexpr size_t kSlots = 1 << 16;

  struct Direction {
    Side side = kAccess;
    uint64_t holds_part_of = 0;  // an inner datagram, whose first fragment may yet tell otherwise
  };
  struct FirstFragment {
    uint64_t datagram = 0;
    Direction direction;
  };

  Side classify(const Guards& guards, Bytes frame, bool in_turn);
  Side of_innermost(const Guards& guards, const Contents& contents);
  bool has_called(const net::Address& caller, const net::Address& hop) const;
  Side by_ports(const Guards& guards, const net::Packet& packet);

  // Under these, nothing but tunnels is opened.
  Guards nobody_{{net::Endpoint{}}};
  Tunnels tunnels_ = Tunnels::all();
  std::vector<uint8_t> padded_ = std::vector<uint8_t>(net::kMaxFrameSize);
  // By hash. A newer one takes an older one's slot.
  std::vector<FirstFragment> first_fragments_ = std::vector<FirstFragment>(kSlots);
  std::vector<uint64_t> servers_ = std::vector<uint64_t>(kSlots);  // have sent from a guarded port
  std::vector<uint64_t> calls_;  // by caller and hop; empty until the first is noted
};

/// The same for all fragments of one datagram.
inline uint64_t datagram_of(const net::Packet& packet) {
  return net::mix(net::hash_of(packet.source, packet.fragment_id),
                  net::hash_of(packet.destination, 0));
}

}  // namespace sosgate::framing
