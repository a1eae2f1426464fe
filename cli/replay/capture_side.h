#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include "sosgate/framing/framing.h"

namespace sosgate::cli {

/// Tells on which port a captured frame would arrive, by its innermost packet: from a guarded
/// address on the core port, else on the access port. Where the address says nothing, because there
/// is no
/// `<guard>` or both ends share it, the ports tell; and between two guarded UDP ports, only a
/// response is from the core.
class CaptureSide {
 public:
  /// How many frames a datagram's first fragment may come after another of its fragments.
  static constexpr size_t kForesight = 64;

  explicit CaptureSide(const Guards& guards) : guards_(guards) {}

  /// For each frame, up to `kForesight` frames before `of` is asked.
  void foresee(Bytes frame) { classify(frame, false); }
  Side of(Bytes frame) { return classify(frame, true); }

 private:
  struct Whence {
    Side side = kAccess;
    uint64_t holds_part_of = 0;  // an inner datagram, whose first fragment may yet tell otherwise
  };

  Side classify(Bytes frame, bool in_turn);
  Side of_innermost(const framing::Contents& contents);
  Side by_ports(const net::Packet& packet);

  const Guards& guards_;
  // Under these, nothing but tunnels is opened.
  Guards nobody_{{net::Endpoint{}}};
  framing::Tunnels tunnels_ = framing::Tunnels::all();
  absl::flat_hash_map<uint64_t, Whence> first_fragments_;
  absl::flat_hash_set<uint64_t> servers_;  // the addresses that have sent from a guarded port
};

}  // namespace sosgate::cli
