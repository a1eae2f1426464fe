// What the P-CSCF and transit have in common.
#include "proxy/roles/steps.h"
#include "proxy/trust.h"

namespace sosgate::proxy {
namespace {

using OnHeard = std::function<void(uint32_t status)>;

/// Keeps admission from shedding any request with the Call-ID of this emergency call.
OnHeard grant_priority(const RequestContext& request) {
  PriorityTable* const table = request.core.setup.shared.priorities;
  const uint64_t phone = table->key_of(request.source.peer.address);
  const uint64_t call =
      table->key_of_call(phone, request.judge.headers_of(request).first<sip::kCallId>());
  const auto renew = [=](uint32_t status) {
    const uint32_t time = status / 100 == 2 ? PriorityTable::kCall : PriorityTable::kRinging;
    if (status < 300) table->grant(phone, call, ExpiringSet::second_of(monotonic_now()) + time);
  };
  renew(100);
  return renew;
}

/// What tells admission of the responses; empty if it is off.
OnHeard listener_for_admission(const RequestContext& request, const net::Endpoint& server) {
  const Snapshot& snapshot = request.core.snapshot();
  Admission* const admission = snapshot.admission;
  if (admission == nullptr) return nullptr;
  const std::optional<Admission::Exchange> exchange = admission->exchange_of(
      server, request.source.peer.address, request.judge.headers_of(request));
  if (!exchange) return nullptr;
  return [admission, rules = snapshot.admission_rules, exchange = *exchange](uint32_t status) {
    admission->on_response(rules, exchange, {status}, monotonic_now());
  };
}

/// By priority. Calls are spread over equal ones.
auto ecscfs_in_order(const ProxyCore& core, std::string_view call_id) {
  const uint64_t call = KeyedHash(core.snapshot().tag_key).add(call_id).finish();
  std::vector<std::tuple<uint32_t, uint64_t, const Hop*>> ranked;
  for (const control::ProxyRouting::Route& route : core.profile().proxy->routes)
    ranked.emplace_back(route.priority, net::mix(call, ranked.size()), &route.hop);
  std::sort(ranked.begin(), ranked.end());
  return ranked;
}

}  // namespace

void add_charging_vector(ProxyCore& core, Message& request) {
  if (request.has("P-Charging-Vector")) return;
  std::string vector = "icid-value=";
  vector.append(reply::Tag(core.next_icid++).text())
      .append(";icid-generated-at=")
      .append(core.setup.listener.endpoints[0].to_string());
  vector.resize(vector.rfind(':'));
  const std::string& ioi = core.profile().own->ioi;
  request.append("P-Charging-Vector", ioi.empty() ? vector : vector + ";orig-ioi=" + ioi);
}

Outcome turn_away_strangers(RequestContext& request) {
  return request.sender.is_stranger() ? request.turn_away() : Outcome::kContinue;
}

Outcome judge(RequestContext& request) {
  if (!request.judgement) request.judgement = request.judge.judge(request);
  return Outcome::kContinue;
}

Outcome answer_if_due(RequestContext& request) {
  Judgement& judgement = *request.judgement;
  if (judgement.is_too_long) return request.respond(513, "Message Too Large");
  return judgement.is_answered ? request.respond(std::move(judgement.response))
                               : Outcome::kContinue;
}

Outcome route_emergency_to_ecscf(RequestContext& request) {
  Judgement& judgement = *request.judgement;
  if (!judgement.is_emergency_call()) return Outcome::kContinue;
  ProxyCore& core = request.core;
  const control::ProxyRouting& routing = *core.profile().proxy;
  request.emergency_service = judgement.emergency->service;
  request.priority = request.judge.priority_of(request);
  request.last_resort = judgement.response.empty()
                            ? request.response_with(503, "Service Unavailable").text()
                            : std::move(judgement.response);
  request.attempt = judgement.emergency->attempt;
  if (core.snapshot().admission != nullptr && request.priority == Priority::kEmergency)
    request.on_heard = grant_priority(request);
  if (const std::string_view number = judgement.emergency->known_number; !number.empty())
    request.on_response = [number](Message& response) { tell_of_emergency(number, response); };

  // It keeps all of its datagram: a wrong length must not cost its location.
  Message& message = request.message;
  message.uri = "urn:service:" + request.emergency_service;
  message.remove("Route");
  ease_for_emergency(message);
  add_charging_vector(core, message);
  if (!routing.resource_priority.empty())
    message.set("Resource-Priority", routing.resource_priority);
  for (const auto& [priority, draw, hop] : ecscfs_in_order(core, message.call_id())) {
    Target::List targets = request.dialogs.targets_at(*hop, message, request.from);
    for (Target& target : targets) target.request.prepend("Route", hop->route());
    request.targets.splice(request.targets.end(), targets);
  }
  request.fork_policy =
      ForkPolicy::for_ecscfs(request.targets, core.hops.monitor, routing, request.dialled());
  core.count(RoleEvent::kEmergencyRouted);
  return Outcome::kForward;
}

Outcome route_to_next_hop(RequestContext& request) {
  const control::ProxyRouting& routing = *request.core.profile().proxy;
  const std::vector<Flow> hops = request.core.next_hops(request.message.call_id());
  request.on_heard = listener_for_admission(request, hops.empty() ? net::Endpoint() : hops[0].peer);
  if (request.judgement->is_urgent)  // a REGISTER
    request.priority = request.judge.priority_of(request);
  if (request.judgement->reason == Reason::kResourcePriority)
    request.priority = Priority::kCallUnderWay;
  request.message.cut_to_length();
  for (const Flow& hop : hops) {
    request.targets.push_back(
        request.dialogs.target_for(request.message, request.from, Leg::to(routing.next_hop, hop)));
  }
  request.fork_policy = ForkPolicy::for_next_hop(request.targets, routing);
  return Outcome::kForward;
}

Outcome forward_toward_ue(RequestContext& request, const Leg& to) {
  request.core.count(RoleEvent::kToPhone);
  request.message.cut_to_length();
  if (is_callback(request.message)) request.priority = Priority::kCallUnderWay;
  request.targets.push_back(request.dialogs.target_for(request.message, request.from, to));
  return Outcome::kForward;
}

Profile proxy_profile(const std::shared_ptr<const Routing>& all) {
  const control::ProxyRouting& own = all->proxy;
  const bool transit = !own.transit.empty();
  Profile profile{all, &own, &own, transit ? Profile::Serves::kNowhere : Profile::Serves::kAccess,
                  transit ? transit_steps() : pcscf_steps()};
  // With one address there is no choice that a probe could inform.
  profile.hops.push_back({&own.next_hop, own.next_hop.name ? "the next hop" : ""});
  for (const control::ProxyRouting::Route& route : own.routes) {
    profile.hops.push_back({&route.hop, "the E-CSCF"});
    profile.shown.push_back({&route.hop, route.hop.uri});
  }
  return profile;
}

}  // namespace sosgate::proxy
