#pragma once

#include "proxy/dialog_router.h"

/// The steps that are not in the file of their role's list.
namespace sosgate::proxy {

// The P-CSCF and transit.
Outcome turn_away_strangers(RequestContext& request);
/// Leaves the request its `judgement`.
Outcome judge(RequestContext& request);
/// With the 380, 403 or 503 that a worker would send (TS 24.229 §5.2.10.5).
Outcome answer_if_due(RequestContext& request);
/// TS 24.229 §5.2.10.2 to §5.2.10.4.
Outcome route_emergency_to_ecscf(RequestContext& request);
Outcome route_to_next_hop(RequestContext& request);
/// For a step that has found a phone, or its P-CSCF.
Outcome forward_toward_ue(RequestContext& request, const Leg& to);
/// Unless it has one.
void add_charging_vector(ProxyCore& core, Message& request);

std::span<const Step> pcscf_steps();
std::span<const Step> transit_steps();

// The E-CSCF.
/// Waits for the `lrf_redirect`.
Outcome ask_lrf(RequestContext& request);

}  // namespace sosgate::proxy
