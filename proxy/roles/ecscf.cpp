// The E-CSCF (TS 24.229 §5.11.2): takes an emergency request to its PSAP.
#include "proxy/location/areas.h"
#include "proxy/location/conveyance.h"
#include "proxy/roles/steps.h"
#include "proxy/trust.h"

namespace sosgate::proxy {
namespace {

using control::Psap;

const control::EcscfRouting& routing_of(const RequestContext& request) {
  return request.core.profile().all->ecscf;
}

const Hop& hop_toward(const Psap& psap, const control::EcscfRouting& routing) {
  if (psap.hop) return *psap.hop;
  return psap.through_ibcf ? *routing.ibcf : *routing.bgcf;
}

std::string unescaped(std::string_view text) {
  std::string plain;
  for (size_t at = 0; at < text.size();) plain += sip::take_unescaped(text, at);
  return plain;
}

/// The LRF's reference number: a header of its Contact URI, or of the response itself.
std::string reference_in(const Message& response) {
  const std::string contact = response.uri_in("Contact");
  std::string reference = response.uri_in("P-Asserted-Identity");
  for (std::string_view rest = sip::after(contact, sip::find_any<'?'>(contact) + 1);
       !rest.empty();) {
    const std::string_view header = sip::before_any<'&'>(rest);
    if (sip::starts_with_keyword(header, "p-asserted-identity=")) {
      reference = sip::NameAddress::parse(unescaped(sip::after(header, 20))).uri;
    }
    rest = sip::after(rest, header.size() + 1);
  }
  return sip::is_safe_uri_text(reference) && reference.find(':') != std::string::npos ? reference
                                                                                      : "";
}

/// A request has one tel and one SIP identity at most (RFC 3325 §9.1), so this replaces its like.
void assert_reference(const std::string& reference, Message& request) {
  const std::vector<std::string> asserted = request.values("P-Asserted-Identity");
  request.set("P-Asserted-Identity", '<' + reference + '>');
  for (const std::string& value : asserted) {
    if (sip::is_tel(sip::NameAddress::parse(value).uri) != sip::is_tel(reference))
      request.append("P-Asserted-Identity", value);
  }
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

/// Steps 2 to 4, 6, 8 and 9. The charging headers go where the leg's kind says so.
Target::List targets_for(const Psap& psap, const RequestContext& request) {
  const control::EcscfRouting& routing = routing_of(request);
  Message message = request.message;
  if (psap.in_pstn()) message.uri = psap.uri;
  message.prepend("Route", psap.in_pstn() ? routing.bgcf->route()
                                          : '<' + control::as_loose_route(psap.uri) + '>');
  if (psap.through_ibcf) message.prepend("Route", routing.ibcf->route());
  if (!psap.hop) {
    using sipstack::without_parameter;
    std::string vector(message.field("P-Charging-Vector"));
    if (vector.empty()) vector = "icid-value=" + request.core.tag_for(message);
    message.set("P-Charging-Vector",
                without_parameter(without_parameter(vector, "orig-ioi"), "term-ioi") +
                    ";orig-ioi=" + routing.ioi);
  }
  Target::List targets = request.dialogs.targets_at(
      hop_toward(psap, routing), message, request.from, psap.hop ? Peer::kPsap : Peer::kCore);
  for (Target& target : targets) target.callee.psap = psap.uri;
  return targets;
}

/// The LRF may name only what a configured hop reaches.
std::optional<Psap> psap_named(const std::string& uri, const RequestContext& request) {
  const control::EcscfRouting& routing = routing_of(request);
  if (sip::is_tel(uri)) {
    return routing.bgcf && sip::is_safe_uri_text(uri) ? std::optional(Psap{"tel:" + uri.substr(4)})
                                                      : std::nullopt;
  }
  if (!sip::is_safe_sip_uri(uri)) return std::nullopt;
  const std::optional<Hop> named = Hop::parse(uri);
  for (const Psap& psap : routing.psaps) {
    if (!named || !psap.hop) continue;
    if (named->name && psap.hop->name == named->name) return Psap{.uri = uri, .hop = psap.hop};
    const std::vector<Flow> flows = request.core.flows_of(*psap.hop, "");
    if (std::count(flows.begin(), flows.end(), named->flow) != 0)
      return Psap{.uri = uri, .hop = Hop{psap.hop->uri, named->flow, {}, psap.hop->udp_only}};
  }
  return routing.ibcf ? std::optional(Psap{uri, true}) : std::nullopt;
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
  for (const Psap* psap : psaps_for(request))
    request.targets.splice(request.targets.end(), targets_for(*psap, request));
  return Outcome::kContinue;
}

/// Step 7. The LRF's PSAP goes first, and the local table stays behind it.
Outcome follow_lrf(RequestContext& request) {
  if (!request.lrf_redirect) return Outcome::kContinue;
  request.core.count(RoleEvent::kLrfAnswered);
  Target::List& targets = request.targets;
  const std::string uri(sip::before_any<'?'>(request.lrf_redirect->uri_in("Contact")));
  if (const std::optional<Psap> psap = psap_named(uri, request)) {
    targets.remove_if([&](const Target& each) { return sip::same_uri(each.callee.psap, uri); });
    targets.splice(targets.begin(), targets_for(*psap, request));
  } else if (!uri.empty()) {
    request.core.count(RoleEvent::kLrfUnknownPsap);
  }
  if (const std::string reference = reference_in(*request.lrf_redirect); !reference.empty()) {
    for (Target& target : targets) assert_reference(reference, target.request);
  }
  return Outcome::kContinue;
}

Outcome route_to_psaps(RequestContext& request) {
  request.fork_policy = ForkPolicy::for_psaps(request.targets, request.core.hops.monitor,
                                              routing_of(request), request.dialled());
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
  if (own.lrf) profile.hops.push_back({&*own.lrf, ""});
  if (own.bgcf) profile.hops.push_back({&*own.bgcf, "the BGCF"});
  if (own.ibcf) profile.hops.push_back({&*own.ibcf, "the IBCF"});
  return profile;
}

}  // namespace sosgate::proxy
