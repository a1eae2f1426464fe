#include "proxy/ecscf.h"

#include <nlohmann/json.hpp>

#include "proxy/failover.h"
#include "proxy/location/areas.h"
#include "proxy/location/conveyance.h"
#include "proxy/trust.h"
#include "sosgate/base/status.h"

namespace sosgate::proxy {
namespace {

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

}  // namespace

std::vector<Role::Titled> Ecscf::hops_in(const Routing& all) const {
  std::vector<Titled> hops;
  for (const Psap& psap : all.ecscf.psaps) {
    if (psap.hop) hops.push_back({&*psap.hop, "the PSAP"});
  }
  if (all.ecscf.lrf) hops.push_back({&*all.ecscf.lrf, ""});
  if (all.ecscf.bgcf) hops.push_back({&*all.ecscf.bgcf, "the BGCF"});
  if (all.ecscf.ibcf) hops.push_back({&*all.ecscf.ibcf, "the IBCF"});
  return hops;
}

const Hop& Ecscf::hop_toward(const Psap& psap) const {
  if (psap.hop) return *psap.hop;
  return psap.through_ibcf ? *routing().ibcf : *routing().bgcf;
}

Time Ecscf::time_for_psaps() const {
  const Time setup = routing().setup;
  return routing().lrf ? std::max(setup - routing().lrf_timeout, setup / 2) : setup;
}

void Ecscf::on_initial(Request& request) {
  context_.open(request.arrival.text, request.arrival.source);
  engine_.decide(snapshot(), context_, now());
  if (context_.verdict.call == nullptr ||
      !(routing().trusted.empty() || trusts(request.flow.peer.address))) {
    count(RoleEvent::kForbidden);
    return reply(request, 403, "Forbidden");
  }
  Message& message = request.message;
  // A PSAP knows no misspelt URN.
  if (const EmergencyCall& call = *context_.verdict.call;
      call.by_urn && !sip::starts_with_keyword(message.uri, "urn:service:sos"))
    message.uri = "urn:service:" + sip::in_lower_case(call.service.name());
  // Step 1. Ours may be under any name, and one beyond it would lead the call away from its PSAP.
  message.remove("Route");
  ease_for_emergency(message);
  const Leg caller{request.flow};

  // The P-CSCF takes a 480 as the sign to try another E-CSCF.
  Dispatch how{
      .sender = caller,
      .last_resort =
          Message::response_to(message, 480, "Temporarily Unavailable", tag_for(message)).text(),
      .emergency_service = sip::in_lower_case(context_.verdict.call->service.name())};
  if (message.method == "INVITE") how.timer = SessionTimer(message, routing().session_expires);

  for (const Psap* psap : psaps_for(message, *context_.verdict.call))
    how.targets.splice(how.targets.end(), targets_for(*psap, message, caller));
  const Time hold = pace_psaps(how.targets, hops(), routing(), time_for_psaps());
  how.hold = hold == Time{} && !routing().lrf ? hold : routing().setup;
  if (routing().lrf) how.targets.splice(how.targets.begin(), ask_lrf(message, caller));
  how.on_response = [vector = std::string(message.field("P-Charging-Vector")),
                     number = known_number_for(*context_.verdict.call)](Message& response) {
    tell_of_emergency(number, response);
    if (!vector.empty() && !response.has("P-Charging-Vector"))
      response.append("P-Charging-Vector", vector);
  };
  count(RoleEvent::kEmergencyRouted);
  dispatch(request, std::move(how));
}

/// Steps 5 and 6. The first that matches, and after it those to fall back on.
std::vector<const Psap*> Ecscf::psaps_for(const Message& request, const EmergencyCall& call) {
  const std::optional<Location> location = location_in(request);
  std::set<std::string> served;
  for (const Psap& psap : routing().psaps) {
    if (psap.area && Conditions{.service = psap.service, .cell = psap.cell}.hold_for(call))
      served.insert(*psap.area);
  }
  const std::set<std::string> areas =
      areas_of(location.value_or(Location{}), routing().areas, served);
  if (!areas.empty()) count(RoleEvent::kLocated);
  if (location && location->empty()) count(RoleEvent::kLocationUnreadable);
  const std::set<std::string> wider =
      borderless_areas_of(location.value_or(Location{}), routing().areas);
  std::vector<const Psap*> matching;
  std::vector<const Psap*> behind;
  const auto add = [&](const Psap* psap) {
    const auto same = [&](const Psap* other) { return other->uri == psap->uri; };
    if (std::none_of(matching.begin(), matching.end(), same)) matching.push_back(psap);
  };
  for (const Psap& psap : routing().psaps) {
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
Target::List Ecscf::targets_for(const Psap& psap, Message request, const Leg& caller) const {
  if (psap.in_pstn()) {
    request.uri = psap.uri;
    request.prepend("Route", routing().bgcf->route());

  } else {
    request.prepend("Route", '<' + control::as_loose_route(psap.uri) + '>');
  }
  if (psap.through_ibcf) request.prepend("Route", routing().ibcf->route());
  if (!psap.hop) {
    const std::string received(request.field("P-Charging-Vector"));
    const std::string vector = received.empty() ? "icid-value=" + tag_for(request) : received;
    request.set(
        "P-Charging-Vector",
        sipstack::without_parameter(sipstack::without_parameter(vector, "orig-ioi"), "term-ioi") +
            ";orig-ioi=" + routing().ioi);
  }
  Target::List targets =
      targets_at(hop_toward(psap), request, caller, psap.hop ? Peer::kPsap : Peer::kCore);
  for (Target& target : targets) target.callee.psap = psap.uri;
  return targets;
}

/// Its addresses share its time.
Target::List Ecscf::ask_lrf(const Message& request, const Leg& caller) {
  Target::List targets = targets_at(*routing().lrf, request, caller);
  for (Target& target : targets) {
    target.patience = target.patience_while_trying = Time(routing().lrf_timeout) / targets.size();
    target.request.prepend("Route", routing().lrf->route());
    target.on_redirect = [=, this](const Message& response, Target::List& rest) {
      rest.remove_if([](const Target& each) { return each.on_redirect != nullptr; });
      follow_lrf(response, request, caller, rest);
    };
  }
  return targets;
}

/// Step 7. The LRF's PSAP goes first, and the local table stays behind it.
void Ecscf::follow_lrf(const Message& response, const Message& request, const Leg& caller,
                       Target::List& rest) {
  count(RoleEvent::kLrfAnswered);
  const std::string uri(sip::before_any<'?'>(response.uri_in("Contact")));
  if (const std::optional<Psap> psap = psap_named(uri)) {
    std::erase_if(rest, [&](const Target& each) { return sip::same_uri(each.callee.psap, uri); });
    rest.splice(rest.begin(), targets_for(*psap, request, caller));
    pace_psaps(rest, hops(), routing(), time_for_psaps());
  } else if (!uri.empty()) {
    count(RoleEvent::kLrfUnknownPsap);
  }
  if (const std::string reference = reference_in(response); !reference.empty()) {
    for (Target& target : rest) assert_reference(reference, target.request);
  }
}

/// The LRF may name only what a configured hop reaches.
std::optional<Psap> Ecscf::psap_named(const std::string& uri) const {
  if (sip::is_tel(uri)) {
    return routing().bgcf && sip::is_safe_uri_text(uri)
               ? std::optional(Psap{"tel:" + uri.substr(4)})
               : std::nullopt;
  }
  if (!sip::is_safe_sip_uri(uri)) return std::nullopt;
  const std::optional<Hop> named = Hop::parse(uri);
  for (const Psap& psap : routing().psaps) {
    if (!named || !psap.hop) continue;
    if (named->name && psap.hop->name == named->name) return Psap{.uri = uri, .hop = psap.hop};
    const std::vector<Flow> flows = flows_of(*psap.hop, "");
    if (std::count(flows.begin(), flows.end(), named->flow) != 0)
      return Psap{.uri = uri, .hop = Hop{psap.hop->uri, named->flow, {}, psap.hop->udp_only}};
  }
  return routing().ibcf ? std::optional(Psap{uri, true}) : std::nullopt;
}

control::Json Ecscf::status() const {
  control::Json json = Role::status();
  json["psaps"] = control::Json::array();
  for (const Psap& psap : routing().psaps)
    json["psaps"].push_back({{"uri", psap.uri}, {"alive", is_alive(hop_toward(psap))}});
  return json;
}

}  // namespace sosgate::proxy
