#pragma once

#include <span>

#include "control/routing/routing.h"
#include "proxy/leg.h"

namespace sosgate::proxy {

struct RequestContext;

enum class Outcome : uint8_t {
  kContinue,
  kRespond,  // with the context's `response`; with none, the request is dropped
  kForward,  // to its targets
  kWait      // for its `query`, and then go on with the next step
};

using Step = Outcome (*)(RequestContext& request);

/// All that makes a proxy a P-CSCF, a transit proxy or an E-CSCF, under one configuration.
struct Profile {
  using Of = Profile (*)(const std::shared_ptr<const Routing>& all);

  /// Where phones may send from.
  enum class Serves : uint8_t { kAnywhere, kAccess, kNowhere };

  struct NamedHop {
    const Hop* hop;
    std::string_view name;
  };

  std::shared_ptr<const Routing> all;
  const control::RoleRouting* own;
  const control::ProxyRouting* proxy;  // null for the E-CSCF
  Serves serves;
  std::span<const Step> steps;  // for an initial request; the last does not continue
  /// The interval to ask for; nothing if the role keeps no session timers.
  std::optional<uint32_t> session_interval;
  std::vector<NamedHop> hops;   // as the log calls them; one without a name is not probed
  std::vector<NamedHop> shown;  // in the status, by their URIs
  const Hop* lrf = nullptr;
};

Profile proxy_profile(const std::shared_ptr<const Routing>& all);
Profile ecscf_profile(const std::shared_ptr<const Routing>& all);

}  // namespace sosgate::proxy
