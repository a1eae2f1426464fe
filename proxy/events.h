#pragma once

#include "sosgate/counters/counters.h"

namespace sosgate::proxy {

// clang-format off
#define SOSGATE_ROLE_EVENTS(X) \
  X(kEmergencyRouted, "emergency_routed", "an emergency request was sent toward an E-CSCF or a PSAP") \
  X(kFailover, "failover", "an emergency request went on to its next hop") \
  X(kNoHopLeft, "no_hop_left", "every hop failed an emergency request") \
  X(kRefusalPassed, "refusal_passed", "an emergency caller got a hop's refusal, which it can mend or which confirms an eCall's data") \
  X(kLateAnswer, "late_answer", "a hop that had been given up answered, and its call was ended") \
  X(kToPhone, "to_phone", "a request from the core went to a registered phone") \
  X(kNotRegistered, "not_registered", "a request from the core was for no registered phone") \
  X(kInDialog, "in_dialog", "a request in a dialog was relayed") \
  X(kUnknownDialog, "unknown_dialog", "a request or a stray response was in no dialog that was routed here") \
  X(kTooManyHops, "too_many_hops", "483: Max-Forwards had run out") \
  X(kMalformed, "malformed", "400, 416 or 505: an ordinary request was invalid, or any request was unusable") \
  X(kBadExtension, "bad_extension", "420: an ordinary request required an extension of the proxy") \
  X(kTooBusy, "too_busy", "503, or 380 in a flood of emergency calls: too many requests were pending") \
  X(kFloodDemoted, "emergency_flood", "an emergency request lost its exemption from the limit on pending requests, because its source floods") \
  X(kForbidden, "forbidden", "403: the E-CSCF got no emergency request, or one from a source that is not trusted") \
  X(kIdentityUnproven, "identity_unproven", "an emergency request was given an identity on a flow other than its registration's") \
  X(kNotServed, "not_served", "a request came from a source that is neither served nor trusted") \
  X(kRouteRemoved, "route_removed", "a registered phone's Route was not its Service-Route, and was removed") \
  X(kLocated, "located", "an area held the caller's location") \
  X(kLocationUnreadable, "location_unreadable", "a PIDF-LO body gave no location") \
  X(kLrfAnswered, "lrf_answered", "the LRF redirected a request") \
  X(kLrfUnknownPsap, "lrf_unknown_psap", "the LRF named a PSAP that no configured hop reaches") \
  X(kLrfSubscribed, "lrf_subscribed", "the LRF subscribed to the state of a call, or of all") \
  X(kRedirectFollowed, "redirect_followed", "a PSAP's 3xx named another PSAP, which was tried") \
  X(kRedirectIgnored, "redirect_ignored", "a PSAP's 3xx named none that is known and untried, or the call had been redirected too often") \
  X(kSessionExpired, "session_expired", "a call was ended because its session timer ran out") \
  X(kReleased, "released", "a call was ended by the operator")
// clang-format on

SOSGATE_COUNTER_TABLE(RoleEvent, kRoleEvents, SOSGATE_ROLE_EVENTS);

}  // namespace sosgate::proxy
