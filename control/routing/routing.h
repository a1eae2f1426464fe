#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "control/routing/area.h"
#include "control/routing/hop.h"
#include "sosgate/engine/snapshot.h"
#include "sosgate/net/prefix_set.h"
#include "sosgate/sip/listener.h"
#include "sosgate/sip/uri.h"

namespace sosgate::control {

/// What the proxy and the E-CSCF have alike.
struct RoleRouting {
  std::string ioi;
  /// How long a hop may be silent before the next is tried: just after SIP's second retransmission.
  std::chrono::milliseconds failover{1600};
  /// How long a hop may be silent before the call counts as lost there.
  std::chrono::milliseconds silence{4000};
  /// How long it may say only 100 Trying before the next is tried.
  std::chrono::milliseconds trying = silence;
  /// How long an emergency call may go without ringing or an answer, if the operator says so.
  std::optional<std::chrono::milliseconds> setup;
  /// Failing that, the same for a phone that has dialled a number, and so may have no timer.
  std::chrono::milliseconds number_setup{20'000};
  std::chrono::milliseconds probe_interval{1000};  // 0 for no probes
  net::PrefixSet trusted{{}};
  std::vector<sip::Alias> aliases;
  std::vector<net::Endpoint> dns_servers;  // none for the system's
};

struct ProxyRouting : RoleRouting {
  struct Route {
    Hop hop;
    uint32_t priority = 0;
  };

  Hop next_hop;
  std::vector<Route> routes;
  std::string resource_priority;
  std::string visited_network;
  /// The P-CSCFs that it stands behind; none if it is the P-CSCF itself.
  std::vector<net::Prefix> transit_prefixes;
  net::PrefixSet transit{{}};
};

struct Psap {
  std::string uri;  // `tel:` for one in the PSTN
  bool through_ibcf = false;
  std::optional<std::string> service;
  std::optional<std::string> cell;
  std::optional<std::string> area;
  std::optional<Hop> hop;  // of one that is called directly
  uint32_t line = 0;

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
