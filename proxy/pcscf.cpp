#include "proxy/pcscf.h"

#include <absl/strings/str_format.h>
#include <nlohmann/json.hpp>

#include <charconv>

#include "proxy/failover.h"
#include "proxy/trust.h"
#include "sosgate/base/status.h"

namespace sosgate::proxy {
namespace {

/// The user part of our Path URI: the phone's key in the registrar, and how it is reached. The key
/// cannot be guessed, and leads nowhere once the registration has ended.
struct PathToken {
  uint64_t phone = 0;
  bool tcp = false;
  uint16_t listening_port = 0;

  std::string text() const {
    return absl::StrFormat("%c%016x-%d", tcp ? 't' : 'u', phone, listening_port);
  }

  static std::optional<PathToken> parse(std::string_view text) {
    PathToken token{.tcp = text.starts_with('t'),
                    .listening_port = sip::to_port(sip::after(text, 18))};
    if (text.size() > 18) std::from_chars(&text[1], &text[17], token.phone, 16);
    return token.text() == text ? std::optional(token) : std::nullopt;
  }
};

}  // namespace

Pcscf::Pcscf(const Setup& setup, control::Registrar* registrar)
    : Role(setup), registrar_(registrar), engine_(setup.shared.engine_parts(setup.reader)) {}

std::vector<Role::Titled> Pcscf::hops_in(const Routing& all) const {
  std::vector<Titled> hops;
  for (const control::ProxyRouting::Route& route : all.proxy.routes)
    hops.push_back({&route.hop, "the E-CSCF"});
  return hops;
}

bool Pcscf::trusts(const net::Address& source) const {
  return source == routing().next_hop.flow.peer.address || routing().trusted.contains(source);
}

void Pcscf::on_tick(Time now) {
  if (Admission* admission = snapshot().admission) admission->tick(snapshot().admission_rules, now);
}

Reason Pcscf::decide(const Request& request) {
  const Time now = this->now();
  case_.open(request.arrival.text, request.arrival.source, routing().next_hop.flow.peer);
  const Reason reason = engine_.decide(snapshot(), case_, now);
  if (setup().observer != nullptr) setup().observer->on_verdict(snapshot(), case_, now);
  ++verdicts_[static_cast<size_t>(reason)];
  return reason;
}

bool Pcscf::floods() {
  const bool within = floods_.admit(snapshot().phone_rate, snapshot().source_rate,
                                    case_.message.headers(), case_.source, now());
  if (!within) count(RoleEvent::kFloodDemoted);
  return !within;
}

std::function<void(uint32_t)> Pcscf::listener_for_admission() {
  Admission* const admission = snapshot().admission;
  const std::optional<Admission::Exchange> exchange =
      admission != nullptr
          ? admission->exchange_of(case_.server(), case_.source.address, case_.message.headers())
          : std::nullopt;
  if (!exchange) return nullptr;
  return [admission, rules = snapshot().admission_rules, exchange = *exchange](uint32_t status) {
    admission->on_response(rules, exchange, {status}, monotonic_now());
  };
}

std::function<void(uint32_t)> Pcscf::favour_for_call() {
  Favours* const favours = setup().shared.favours;
  const uint64_t phone = favours->key_of(case_.source.address);
  const uint64_t call = favours->key_of_call(phone, case_.message.headers().first<sip::kCallId>());
  const auto renew = [=](uint32_t status) {
    const Favours::Seconds time = status / 100 == 2 ? Favours::kCall : Favours::kRinging;
    if (status < 300) favours->grant(phone, call, Leases::second_of(monotonic_now()) + time);
  };
  renew(100);
  return renew;
}

bool Pcscf::absorbs(const Request& ack) {
  return ack.message.to_tag() == tag_for(ack.message) && decide(ack) == Reason::kAckAbsorbed;
}

void Pcscf::on_initial(Request& request) {
  if (to_phone(request)) return;
  const Reason reason = decide(request);
  if (!case_.message.is_request()) return reply(request, 513, "Message Too Large");
  if (fate_of(reason) == Fate::kAnswer && !snapshot().monitor)
    return stack().send(request.flow, case_.verdict.response);

  admit_from(Peer::kPhone, request.message);
  if (registrar_ != nullptr && request.message.method != "REGISTER") {
    assert_identities(
        registrar_->find_sender(case_.message.headers(), request.arrival.source, now()),
        request.message);
  }
  if (case_.verdict.call != nullptr && case_.verdict.urgent) {
    to_ecscf(request);
  } else {
    to_next_hop(request);
  }
}

bool Pcscf::to_phone(Request& request) {
  if (request.message.method == "REGISTER" || !trusts(request.flow.peer.address)) return false;
  std::optional<PathToken> token = PathToken::parse(request.own_route);
  if (!token) {
    // A registrar without Path names only the Contact. Phones may share the next hop's address.
    if (request.flow.peer != routing().next_hop.flow.peer &&
        request.flow.listening_port != routing().next_hop.flow.peer.port)
      return false;
    const Flow contact = Flow::of_uri(request.message.uri).value_or(Flow{});
    const sip::HostPort place = sip::Uri::parse(request.message.uri).address;
    token = {registrar_ != nullptr
                 ? registrar_->key_of(contact.peer.address, place, request.message.uri)
                 : 0,
             contact.tcp, contact.peer.port};
  }
  const std::optional<net::Endpoint> phone =
      registrar_ != nullptr ? registrar_->place_of(token->phone, now()) : std::nullopt;
  if (!phone) {
    count(RoleEvent::kNotRegistered);
    reply(request, 404, "Not Found");
    return true;
  }
  count(RoleEvent::kToPhone);
  Dispatch how{.sender = {request.flow}};
  how.targets.push_back(target_for(request.message, {request.flow},
                                   {{*phone, token->tcp, token->listening_port}, Peer::kPhone}));
  dispatch(request, std::move(how));
  return true;
}

void Pcscf::to_next_hop(Request& request) {
  Dispatch how{.sender = {request.flow, Peer::kPhone}, .on_heard = listener_for_admission()};
  if (case_.verdict.urgent) {  // a REGISTER, which is not held to the limit on ordinary requests
    how.emergency_service = "sos";
    how.floods = floods();
  }
  const Leg next_hop{routing().next_hop.flow};
  if (request.message.method == "REGISTER" && registrar_ != nullptr) {
    const Flow& flow = request.flow;
    const uint64_t key =
        registrar_->key_of(flow.peer.address, sip::own_via(case_.message.headers()).sent_by(),
                           request.message.uri_in("Contact"));
    if (request.message.has("Contact")) {
      request.message.prepend(
          "Path",
          '<' + own_uri(PathToken{key, flow.tcp, flow.listening_port}.text(), next_hop.flow) + '>');
    }
    how.on_response = [registrar = registrar_, phone = flow.peer](const Message& response) {
      const std::string text = response.text();
      if (response.status == 200)
        registrar->learn(sip::after(text, text.find('\n') + 1), phone, monotonic_now());
    };
  }
  how.targets.push_back(target_for(request.message, {request.flow, Peer::kPhone}, next_hop));
  dispatch(request, std::move(how));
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

void Pcscf::to_ecscf(Request& request) {
  const EmergencyCall& call = *case_.verdict.call;
  Dispatch how{.sender = {request.flow, Peer::kPhone},
               .emergency_service = sip::in_lower_case(call.service.name()),
               .floods = floods()};
  const std::string_view fallback = Engine::redirect(snapshot(), case_);
  how.last_resort = !fallback.empty()
                        ? std::string(fallback)
                        : Message::response_to(request.message, 503, "Service Unavailable",
                                               tag_for(request.message))
                              .text();

  if (snapshot().admission != nullptr && !how.floods) how.on_heard = favour_for_call();

  Message message = request.message;
  message.uri = "urn:service:" + how.emergency_service;
  message.remove("Route");
  const net::Address& own = setup().listener.endpoints[0].address;
  message.append("P-Charging-Vector",
                 cat("icid-value=", reply::Tag(next_icid_++).text(), ";icid-generated-at=",
                     own.is_v4() ? "" : "[", own.to_string(), own.is_v4() ? "" : "]",
                     routing().ioi.empty() ? "" : ";orig-ioi=", routing().ioi));
  message.remove("Resource-Priority");
  if (!routing().resource_priority.empty())
    message.append("Resource-Priority", routing().resource_priority);
  for (const Hop* hop : ecscfs_in_order(message.call_id())) {
    Target& target =
        how.targets.emplace_back(target_for(message, {request.flow, Peer::kPhone}, {hop->flow}));
    target.request.prepend("Route", hop->route());
  }
  pace_ecscfs(how.targets, hops(), routing());
  count(RoleEvent::kEmergencyRouted);
  dispatch(request, std::move(how));
}

control::Json Pcscf::status() const {
  control::Json json = Role::status();
  for (size_t n = 0; n < kReasons.size(); ++n)
    json["requests"][std::string(kReasons[n].name)] = verdicts_[n];
  json["routes"] = control::Json::array();
  for (const control::ProxyRouting::Route& route : routing().routes) {
    json["routes"].push_back({{"uri", route.hop.uri}, {"alive", is_alive(route.hop)}});
  }
  return json;
}

}  // namespace sosgate::proxy
