#pragma once

#include <memory>

#include "control/routing/hop.h"

namespace sosgate::proxy {

using control::Flow;
using control::Hop;

/// What a peer is, which tells what it may assert and be told.
enum class Peer : uint8_t { kCore, kPhone, kPsap };

class Handset;

struct Leg {
  Flow flow;  // as it was at first
  Peer kind = Peer::kCore;
  std::shared_ptr<Handset> handset;  // of a phone
  bool udp_only = false;
};

}  // namespace sosgate::proxy
