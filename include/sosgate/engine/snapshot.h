#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <string>
#include <vector>

#include "sosgate/base/siphash.h"
#include "sosgate/emergency/lists.h"
#include "sosgate/emergency/redirected_callers.h"
#include "sosgate/emergency/rule_sieve.h"
#include "sosgate/framing/framing.h"
#include "sosgate/net/prefix_set.h"
#include "sosgate/overload/admission.h"
#include "sosgate/priority/flood_guard.h"
#include "sosgate/registration/registration.h"
#include "sosgate/reply/templates.h"
#include "sosgate/rescue/forwarded_invites.h"
#include "sosgate/rescue/settings.h"
#include "sosgate/stream/new_connections.h"

namespace sosgate {

/// Where the proxy sends requests. A snapshot carries it, and the engine never looks inside.
struct Routing;

/// The tables that only some configurations need. They outlast every snapshot, and so keep what
/// they know through a reload. Each is null or empty unless this configuration needs it.
struct Tables {
  Admission* admission = nullptr;
  RedirectedCallers* redirected = nullptr;
  ForwardedInvites* forwarded = nullptr;  // for a rescue, and to see the core's 380s
  stream::NewConnections* new_connections = nullptr;
  std::span<FloodGuard> exemption_floods;  // by reader: for pings and Resource-Priority
};

/// The part of the configuration that a reload may change.
struct GateSettings {
  std::string pcscf_uri;
  HashKey tag_key;
  std::vector<net::Endpoint> guards;
  std::vector<net::Prefix> access_prefixes;
  std::vector<net::Prefix> emergency_pools;
  std::vector<net::Prefix> trunks;
  framing::Tunnels tunnels;
  ListSettings lists;
  Policy policy;
  std::optional<RescueSettings> rescue;
  OverloadSettings overload;
  bool answers_streams = false;
  Tables tables;
  bool monitor = false;
  std::shared_ptr<const Routing> routing;
};

/// All that a decision depends on, compiled. It never changes: a reload builds another.
struct Snapshot : Tables {
  /// `readers` threads may use it at once, each under its own index.
  static absl::StatusOr<std::unique_ptr<Snapshot>> build(GateSettings settings, size_t readers);

  framing::Scope scope(Side side) const { return {guards, tunnels, side}; }
  /// Whether requests from there may be answered.
  bool serves(const net::Address& source) const {
    return access_prefixes.empty() || access_prefixes.contains(source);
  }
  /// Whether a request has come from an SBC or a proxy, which sends those of many phones.
  bool is_shared(const net::Address& source, const sip::Headers& request) const {
    return trunks.contains(source) || is_relayed(request);
  }
  /// In the style of `<policy>` itself, if no rule has that one any more.
  const reply::Template& redirect_in(const reply::RedirectForm& form) const;
  /// For whoever sends a 380 to an emergency call, or sees the core's.
  void note_redirect(const std::optional<CallAttempt>& attempt, Time now) const {
    if (attempt && redirected != nullptr) redirected->add(*attempt, now + policy.repeated_within);
  }

  uint64_t serial = 0;  // no other has it, whereas a later one may have its address
  Guards guards;
  framing::Tunnels tunnels;
  Lists lists;
  Policy policy;
  RuleSieve rule_sieve;
  std::optional<RescueSettings> rescue;
  std::vector<reply::RedirectTemplates> redirects;  // one for each rule
  std::vector<reply::Template> register_refusals;   // and for each of those for REGISTERs
  reply::Template forbidden;
  reply::BusyTemplates above_ceiling;
  /// With no Retry-After, which would take the core out of use (RFC 3261 §21.5.4).
  reply::Template try_elsewhere;
  std::vector<reply::BusyTemplates> come_back_later;  // each with another Retry-After
  std::string pcscf_uri;
  HashKey tag_key;
  net::PrefixSet access_prefixes;
  net::PrefixSet emergency_pools;
  net::PrefixSet trunks;
  std::optional<Rate> ceiling;
  Admission::Rules admission_rules;
  std::vector<std::string> resource_priorities;
  std::vector<std::string> shed_subscriptions;
  Rate phone_rate;
  Rate source_rate;
  // For the frames that follow a request.
  Rate flow_rate;
  Rate source_frame_rate;
  bool monitor = false;
  std::shared_ptr<const Routing> routing;
};

}  // namespace sosgate
