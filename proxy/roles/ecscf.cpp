// The E-CSCF (TS 24.229 §5.11.2): takes an emergency request to its PSAP.
#include "proxy/location/areas.h"
#include "proxy/location/conveyance.h"
#include "proxy/roles/psap_search.h"
#include "proxy/roles/steps.h"
#include "proxy/trust.h"

namespace sosgate::proxy {
namespace {

using control::Psap;

const control::EcscfRouting& routing_of(const RequestContext& request) {
  return request.core.profile().all->ecscf;
}

/// Steps 5 and 6. The first that matches, and after it those to fall back on.
std::vector<const Psap*> psaps_for(const RequestContext& request) {
  const control::EcscfRouting& routing = routing_of(request);
  const Judgement::Emergency& emergency = *request.judgement->emergency;
  const Circumstances call{.service = ServiceUrn::well_formed_part(emergency.service),
                           .network = {.cell = emergency.cell}};
  const std::optional<Location> location = location_in(request.message);
  std::set<std::string> served;
  for (const Psap& psap : routing.psaps) {
    if (psap.area && Conditions{.service = psap.service, .cell = psap.cell}.hold_for(call))
      served.insert(*psap.area);
  }
  const std::set<std::string> areas =
      areas_of(location.value_or(Location{}), routing.areas, served);
  if (!areas.empty()) request.core.count(RoleEvent::kLocated);
  if (location && location->empty()) request.core.count(RoleEvent::kLocationUnreadable);
  const std::set<std::string> wider =
      borderless_areas_of(location.value_or(Location{}), routing.areas);
  std::vector<const Psap*> matching;
  std::vector<const Psap*> behind;
  const auto add = [&](const Psap* psap) {
    const auto same = [&](const Psap* other) { return other->uri == psap->uri; };
    if (std::none_of(matching.begin(), matching.end(), same)) matching.push_back(psap);
  };
  for (const Psap& psap : routing.psaps) {
    if (!Conditions{.service = psap.service, .cell = psap.cell}.hold_for(call)) continue;
    if (psap.is_default()) std::for_each(behind.begin(), behind.end(), add);
    if (!psap.area || areas.contains(*psap.area)) {
      add(&psap);
    } else if (wider.contains(*psap.area)) {
      // The position has found a nearer PSAP, but that may not be one for this service.
      psap.service ? add(&psap) : behind.push_back(&psap);
    }
  }
  std::for_each(behind.begin(), behind.end(), add);
  return matching;
}

Outcome accept_only_emergencies(RequestContext& request) {
  const auto& emergency = request.judgement->emergency;
  if (!emergency || !(routing_of(request).trusted.empty() || request.sender.is_trusted()))
    return request.refuse(RoleEvent::kForbidden, 403, "Forbidden");
  request.emergency_service = emergency->service;
  request.priority = Priority::kEmergency;
  // The P-CSCF takes a 480 as the sign to try another E-CSCF.
  request.last_resort = request.response_with(480, "Temporarily Unavailable").text();
  request.core.count(RoleEvent::kEmergencyRouted);
  return Outcome::kContinue;
}

Outcome prepare_for_psap(RequestContext& request) {
  Message& message = request.message;
  // A PSAP knows no misspelt URN.
  if (request.judgement->emergency->by_urn &&
      !sip::starts_with_keyword(message.uri, "urn:service:sos"))
    message.uri = "urn:service:" + request.emergency_service;
  // Step 1. Ours may be under any name, and one beyond it would lead the call away from its PSAP.
  message.remove("Route");
  ease_for_emergency(message);
  if (message.method == "INVITE")
    request.session_timer = SessionTimer(message, routing_of(request).session_expires);
  return Outcome::kContinue;
}

Outcome select_psaps(RequestContext& request) {
  request.search = std::make_shared<PsapSearch>(request);
  for (const Psap* psap : psaps_for(request))
    request.targets.splice(request.targets.end(), request.search->targets_at(*psap));
  return Outcome::kContinue;
}

Outcome follow_lrf(RequestContext& request) {
  if (!request.lrf_redirect) return Outcome::kContinue;
  request.core.count(RoleEvent::kLrfAnswered);
  request.search->follow_lrf(*request.lrf_redirect, request.targets);
  return Outcome::kContinue;
}

Outcome route_to_psaps(RequestContext& request) {
  request.fork_policy = ForkPolicy::for_psaps(request.targets, request.core.hops.monitor,
                                              routing_of(request), request.dialled());
  request.retarget = std::bind_front(&PsapSearch::follow_psap, request.search);
  request.on_response = [vector = std::string(request.message.field("P-Charging-Vector")),
                         number = request.judgement->emergency->known_number](Message& response) {
    tell_of_emergency(number, response);
    if (!vector.empty() && !response.has("P-Charging-Vector"))
      response.append("P-Charging-Vector", vector);
  };
  return Outcome::kForward;
}

constexpr std::array kEcscfSteps{
    judge,      accept_only_emergencies, prepare_for_psap, select_psaps, ask_lrf,
    follow_lrf, route_to_psaps,
};

}  // namespace

Profile ecscf_profile(const std::shared_ptr<const Routing>& all) {
  const control::EcscfRouting& own = all->ecscf;
  Profile profile{all, &own, nullptr, Profile::Serves::kAnywhere, kEcscfSteps, own.session_expires};
  for (const Psap& psap : own.psaps) {
    if (psap.hop) profile.hops.push_back({&*psap.hop, "the PSAP"});
    profile.shown.push_back({&hop_toward(psap, own), psap.uri});
  }
  if (own.lrf) profile.hops.push_back({profile.lrf = &*own.lrf, ""});
  if (own.bgcf) profile.hops.push_back({&*own.bgcf, "the BGCF"});
  if (own.ibcf) profile.hops.push_back({&*own.ibcf, "the IBCF"});
  return profile;
}

}  // namespace sosgate::proxy
