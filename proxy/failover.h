#pragma once

#include "proxy/hop_monitor.h"
#include "proxy/relay.h"

/// The order and the times in which an emergency request tries its hops.
namespace sosgate::proxy {

/// Each E-CSCF that has taken the request gets all the time that it needs for its own fallbacks.
void pace_ecscfs(Target::List& targets, const HopMonitor& hops,
                 const control::RoleRouting& routing);

/// For an ordinary request, the addresses of the next hop (RFC 3263 §4.3).
void pace_next_hops(Target::List& targets, const control::RoleRouting& routing);

/// The PSAPs share `time`, so that each has been called before the phone gives up. Returns how long
/// any of them is waited for.
Time pace_psaps(Target::List& targets, const HopMonitor& hops, const control::RoleRouting& routing,
                Time time);

}  // namespace sosgate::proxy
