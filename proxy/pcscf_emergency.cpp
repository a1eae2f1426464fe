// The way of an emergency request to an E-CSCF (TS 24.229 §5.2.10.2 to §5.2.10.4).
#include "proxy/failover.h"
#include "proxy/pcscf.h"

namespace sosgate::proxy {

std::function<void(uint32_t)> Pcscf::favour_for_call() {
  PriorityTable* const priorities = setup().shared.priorities;
  const uint64_t phone = priorities->key_of(context_.source.address);
  const uint64_t call =
      priorities->key_of_call(phone, context_.message.headers().first<sip::kCallId>());
  const auto renew = [=](uint32_t status) {
    const PriorityTable::Seconds time =
        status / 100 == 2 ? PriorityTable::kCall : PriorityTable::kRinging;
    if (status < 300)
      priorities->grant(phone, call, ExpiringSet::second_of(monotonic_now()) + time);
  };
  renew(100);
  return renew;
}

/// By priority. Calls are spread over equal ones.
std::vector<const Hop*> Pcscf::ecscfs_in_order(std::string_view call_id) const {
  const uint64_t call = KeyedHash(snapshot().tag_key).add(call_id).finish();
  std::vector<std::tuple<uint32_t, uint64_t, const Hop*>> ranked;
  for (const control::ProxyRouting::Route& route : routing().routes) {
    ranked.emplace_back(route.priority, net::mix(call, ranked.size()), &route.hop);
  }
  std::sort(ranked.begin(), ranked.end());
  std::vector<const Hop*> hops;
  hops.reserve(ranked.size());
  for (const auto& each : ranked) hops.push_back(std::get<const Hop*>(each));
  return hops;
}

std::string Pcscf::new_charging_vector() {
  std::string vector = "icid-value=";
  vector.append(reply::Tag(next_icid_++).text())
      .append(";icid-generated-at=")
      .append(setup().listener.endpoints[0].to_string());
  vector.resize(vector.rfind(':'));
  return routing().ioi.empty() ? vector : vector + ";orig-ioi=" + routing().ioi;
}

void Pcscf::to_ecscf(Request& request, const Leg& sender) {
  const EmergencyCall& call = *context_.verdict.call;
  Dispatch how{.sender = sender,
               .emergency_service = sip::in_lower_case(call.service.name()),
               .floods = floods()};
  const std::string_view fallback = Engine::redirect(snapshot(), context_);
  how.last_resort = !fallback.empty()
                        ? with_path(fallback, request)
                        : Message::response_to(request.message, 503, "Service Unavailable",
                                               tag_for(request.message))
                              .text();

  if (snapshot().admission != nullptr && !how.floods) how.on_heard = favour_for_call();

  if (const std::string_view number = known_number_for(call); !number.empty())
    how.on_response = [number](Message& response) { tell_of_emergency(number, response); };

  Message message = request.message;
  message.uri = "urn:service:" + how.emergency_service;
  message.remove("Route");
  ease_for_emergency(message);
  if (!message.has("P-Charging-Vector")) message.append("P-Charging-Vector", new_charging_vector());
  if (!routing().resource_priority.empty())
    message.set("Resource-Priority", routing().resource_priority);
  for (const Hop* hop : ecscfs_in_order(message.call_id())) {
    Target::List targets = targets_at(*hop, message, sender);
    for (Target& target : targets) target.request.prepend("Route", hop->route());
    how.targets.splice(how.targets.end(), targets);
  }
  pace_ecscfs(how.targets, hops(), routing());
  if (message.method == "INVITE") {
    how.last_chance = routing().setup / 10;
  } else {
    how.hold = routing().setup;
  }
  count(RoleEvent::kEmergencyRouted);
  dispatch(request, std::move(how));
}

}  // namespace sosgate::proxy
