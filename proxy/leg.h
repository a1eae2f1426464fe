#pragma once

#include "control/routing/hop.h"

namespace sosgate::proxy {

using control::Flow;
using control::Hop;

/// What a peer is, which tells what it may assert and be told.
enum class Peer : uint8_t { kCore, kPhone, kPsap };

struct Leg {
  Flow flow;
  Peer kind = Peer::kCore;
};

}  // namespace sosgate::proxy
