#pragma once

#include <absl/container/flat_hash_map.h>

#include "sosgate/base/bytes.h"
#include "sosgate/engine/counters.h"
#include "sosgate/engine/guards.h"
#include "sosgate/net/packet.h"

namespace sosgate::cli {

/// Tells on which port a captured frame would arrive: from a guarded address on the core port, else
/// on the access port. Where the address says nothing, because there is no `<guard>` or both ends
/// share it, the UDP ports tell; and between two guarded ports, only a response is from the core.
class CaptureSide {
 public:
  explicit CaptureSide(const Guards& guards) : guards_(guards) {}

  Side of(Bytes frame);

 private:
  Side by_ports(const net::Packet& packet) const;

  const Guards& guards_;
  absl::flat_hash_map<uint64_t, Side> first_fragments_;
};

}  // namespace sosgate::cli
