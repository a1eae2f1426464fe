#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "control/routing/area.h"
#include "control/routing/hop.h"
#include "sosgate/engine/snapshot.h"
#include "sosgate/net/prefix_set.h"
#include "sosgate/sip/uri.h"

namespace sosgate::control {

/// Where a role listens, on UDP and TCP. A change needs a restart.
struct Listener {
  std::vector<net::Endpoint>
      endpoints;  // one for each address family at most; none without the role
  uint32_t max_connections = 10'000;
  std::chrono::seconds idle_timeout{1800};
  std::chrono::seconds message_timeout{10};

  bool enabled() const { return !endpoints.empty(); }
  /// Null if it has no address of that family.
  const net::Endpoint* facing(const net::Address& peer) const {
    for (const net::Endpoint& each : endpoints) {
      if (each.address.is_v4() == peer.is_v4()) return &each;
    }
    return nullptr;
  }
};

/// What the proxy and the E-CSCF have alike.
struct RoleRouting {
  std::string ioi;
  /// How long a hop may be silent: just after SIP's second retransmission.
  std::chrono::milliseconds failover{1600};
  /// How long an emergency call may go without ringing or an answer.
  std::chrono::milliseconds setup{};
  std::chrono::milliseconds probe_interval{1000};  // 0 for no probes
  net::PrefixSet trusted{{}};
};

struct ProxyRouting : RoleRouting {
  struct Route {
    Hop hop;
    uint32_t priority = 0;
  };

  Hop next_hop;
  std::vector<Route> routes;
  std::string resource_priority;
};

struct Psap {
  std::string uri;  // `tel:` for one in the PSTN
  bool through_ibcf = false;
  std::optional<std::string> service;
  std::optional<std::string> cell;
  std::optional<std::string> area;
  std::optional<Hop> hop;  // of one that is called directly

  bool in_pstn() const { return sip::is_tel(uri); }
  bool is_default() const { return !service && !cell && !area; }
};

struct EcscfRouting : RoleRouting {
  std::vector<Psap> psaps;
  std::vector<Area> areas;
  std::optional<Hop> bgcf;
  std::optional<Hop> ibcf;
  std::optional<Hop> lrf;
  std::chrono::milliseconds lrf_timeout{1000};
  uint32_t session_expires = 0;  // 0 asks for no session timer
};

}  // namespace sosgate::control

/// It is published with each snapshot.
struct sosgate::Routing {
  control::ProxyRouting proxy;
  control::EcscfRouting ecscf;
};
