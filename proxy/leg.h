#pragma once

#include <memory>

#include "control/routing/hop.h"
#include "proxy/sipstack.h"

namespace sosgate::proxy {

using control::Hop;

/// What a peer is, which tells what it may assert and be told.
enum class Peer : uint8_t { kCore, kPhone, kPsap };

class UeFlows;

inline uint32_t hash_of_host(const std::optional<sip::HostName>& name) {
  return name ? static_cast<uint32_t>(std::hash<std::string>()(name->host)) | 1 : 0;
}

struct Leg {
  Flow flow;  // as it was at first
  Peer kind = Peer::kCore;
  std::shared_ptr<UeFlows> ue;  // of a phone
  bool udp_only = false;
  uint32_t host = 0;  // `hash_of_host`, if it was found by a name

  static Leg to(const Hop& hop, const Flow& flow, Peer kind = Peer::kCore) {
    return {flow, kind, nullptr, hop.udp_only, hash_of_host(hop.name)};
  }
};

}  // namespace sosgate::proxy
