#include "proxy/pcscf.h"

#include <nlohmann/json.hpp>

#include <utility>

#include "proxy/failover.h"
#include "proxy/trust.h"

namespace sosgate::proxy {

Pcscf::Pcscf(const Setup& setup, control::RegistrationCache* registration_cache)
    : Role(setup),
      registration_cache_(registration_cache),
      engine_(setup.shared.engine_parts(setup.reader)) {
  if (registration_cache_ != nullptr) registration_cache_->note_all_claims();
}

std::vector<Role::Titled> Pcscf::hops_in(const Routing& all) const {
  // With one address there is no choice that a probe could inform.
  std::vector<Titled> hops{{&all.proxy.next_hop, all.proxy.next_hop.name ? "the next hop" : ""}};
  for (const control::ProxyRouting::Route& route : all.proxy.routes)
    hops.push_back({&route.hop, "the E-CSCF"});
  return hops;
}

bool Pcscf::trusts(const net::Address& source) const {
  const Hop& hop = routing().next_hop;
  const auto is_source = [&](const Flow& flow) { return flow.peer.address == source; };
  const std::vector<Flow> named = hop.name ? flows_of(hop, "") : std::vector<Flow>();
  return is_source(hop.flow) || std::any_of(named.begin(), named.end(), is_source) ||
         routing().trusted.contains(source) || routing().transit.contains(source);
}

bool Pcscf::serves(const net::Address& source) const {
  return !is_transit() && snapshot().serves(source);
}

void Pcscf::on_tick(Time now) {
  if (is_transit() && registration_cache_ != nullptr) registration_cache_->expect_pcscfs();
  if (Admission* admission = snapshot().admission) admission->tick(snapshot().admission_rules, now);
}

/// A 380 needs no transaction, and so no more than a worker reads.
bool Pcscf::answers_at_once(std::string_view text, const Flow& source) {
  decided_ = false;
  const Hop& next_hop = routing().next_hop;
  const net::Address& address = source.peer.address;
  // The core's requests may be for a phone. And admission needs to know the next hop's address.
  if ((is_transit() ? !trusts(address) : !serves(address) || trusts(address)) ||
      (next_hop.name && snapshot().admission != nullptr))
    return false;
  context_.open(text, source.peer, next_hop.flow.peer);
  const reply::Transaction* const request = engine_.preview(snapshot(), context_);
  if (request == nullptr || sip::tag_of(request->to)) return false;
  if (stack().has_servers() &&
      stack().server(stack().id_of(context_.message.line().method_name, request->via,
                                   request->call_id, request->sequence.number)) != nullptr) {
    return false;
  }
  decided_ = true;
  if (fate_of(decide_context()) != Fate::kAnswer || snapshot().monitor || lacks_path())
    return false;
  stack().send(source.is_reliable() ? source : Flow{{address, context_.verdict.response_port}},
               context_.verdict.response);
  return true;
}

Reason Pcscf::decide(const Request& request) {
  if (std::exchange(decided_, false)) return context_.verdict.reason;
  const std::vector<Flow> next_hops = next_hops_for(request);
  context_.open(request.arrival.text, request.arrival.source,
                next_hops.empty() ? net::Endpoint() : next_hops[0].peer);
  return decide_context();
}

Reason Pcscf::decide_context() {
  const Time now = this->now();
  const Reason reason = engine_.decide(snapshot(), context_, now);
  if (setup().observer != nullptr) setup().observer->on_verdict(snapshot(), context_, now);
  ++verdicts_[static_cast<size_t>(reason)];
  return reason;
}

bool Pcscf::floods() {
  const bool within = floods_.admit(snapshot().phone_rate, snapshot().source_rate,
                                    context_.message.headers(), context_.source, now());
  if (!within) count(RoleEvent::kFloodDemoted);
  return !within;
}

std::function<void(uint32_t)> Pcscf::listener_for_admission() {
  Admission* const admission = snapshot().admission;
  const std::optional<Admission::Exchange> exchange =
      admission != nullptr ? admission->exchange_of(context_.server(), context_.source.address,
                                                    context_.message.headers())
                           : std::nullopt;
  if (!exchange) return nullptr;
  return [admission, rules = snapshot().admission_rules, exchange = *exchange](uint32_t status) {
    admission->on_response(rules, exchange, {status}, monotonic_now());
  };
}

bool Pcscf::absorbs(const Request& ack) {
  const std::string_view tag = ack.message.to_tag();
  return tag.size() == sizeof(reply::Tag) && tag == tag_for(ack.message) &&
         decide(ack) == Reason::kAckAbsorbed;
}

bool Pcscf::is_from_next_hop(const Request& request) const {
  const std::vector<Flow> all = flows_of(routing().next_hop, "");
  const net::Endpoint& source = request.arrival.source;
  // It may send from any port, and then its Via tells where it listens. A Via with another address
  // is that of a phone behind a NAT there.
  const sip::HostPort sent_by = sip::Via::parse(request.message.field("Via")).sent_by();
  const bool own_via = net::Address::parse(sent_by.host).value_or(source.address) == source.address;
  const net::Endpoint listening{source.address, sent_by.port_or_default()};
  return std::any_of(all.begin(), all.end(), [&](const Flow& hop) {
    return hop.peer == source || (own_via && hop.peer == listening);
  });
}

std::vector<Flow> Pcscf::next_hops_for(const Request& request) const {
  std::vector<Flow> all = flows_of(routing().next_hop, request.message.call_id());
  if (all.size() > 1)
    std::stable_partition(all.begin(), all.end(),
                          [&](const Flow& hop) { return hops().health_of(hop) == Health::kUp; });
  return all;
}

bool Pcscf::is_from_core(const Request& request) const {
  return routing().trusted.contains(request.flow.peer.address) || is_from_next_hop(request);
}

void Pcscf::on_initial(Request& request) {
  const net::Address& source = request.flow.peer.address;
  if (!serves(source) && !trusts(source)) return turn_away(request);
  const bool may_be_core = request.message.method != "REGISTER" && trusts(source) && !is_transit();
  std::optional<Leg> phone = may_be_core ? phone_called_by(request) : std::nullopt;
  // Where phones share the next hop's address, one of them may be calling another.
  if (phone && phone->flow.peer.address == source && !has_path_token(request) &&
      !is_from_core(request))
    phone.reset();
  // A phone's Contact may look like an emergency number, but is no service URN or tel URI.
  if (phone && sip::Uri::parse(request.message.uri).is_sip()) return to_phone(request, *phone);

  const Reason reason = decide(request);
  if (!context_.message.is_request()) return reply(request, 513, "Message Too Large");
  if (fate_of(reason) == Fate::kAnswer && !snapshot().monitor)
    return stack().send(request.flow, with_path(context_.verdict.response, request));
  if (context_.verdict.call != nullptr && context_.verdict.urgent)
    return to_ecscf(request, admit(request));

  if (is_transit()) return pass_in_transit(request);
  if (phone) return to_phone(request, *phone);

  // What the core has sent here must not go back to it.
  if (may_be_core && (has_path_token(request) || is_from_next_hop(request))) {
    count(RoleEvent::kNotRegistered);
    return reply(request, 404, "Not Found");
  }
  if (const std::string tags = unsupported_by_proxy(request.message);
      !tags.empty() && !context_.verdict.urgent && context_.verdict.call == nullptr) {
    count(RoleEvent::kBadExtension);
    Message refusal =
        Message::response_to(request.message, 420, "Bad Extension", tag_for(request.message));
    refusal.append("Unsupported", tags);
    return stack().send(request.flow, refusal.text());
  }
  to_next_hop(request, admit(request));
}

Leg Pcscf::admit(Request& request) {
  if (is_transit()) return {request.flow};
  Message& message = request.message;
  const bool emergency = context_.verdict.call != nullptr && context_.verdict.urgent;
  control::RegistrationCache::Sender sender;
  if (registration_cache_ != nullptr && message.method != "REGISTER")
    sender = registration_cache_->identify(context_.message.headers(), request.arrival.source,
                                           connection_of(request), now());
  if (sender.phone == nullptr && is_from_core(request)) return {request.flow};

  admit_from(Peer::kPhone, message);
  // A PSAP needs a number to call back more than the operator needs to be sure of it.
  if (const control::UeRecord* phone = sender.phone;
      phone != nullptr && (sender.proven || emergency)) {
    assert_identities(phone->binding_for(emergency, now()), message);
    if (!sender.proven) count(RoleEvent::kIdentityUnproven);
    // TS 24.229 §5.2.6.3: an identity is vouched for only along the route that the registrar gave.
    const uint32_t given = emergency ? 0 : phone->seen.service_route;
    if (given != 0) keep_to_route(given, message);
  }
  // TS 24.229 §5.2.10.2 leaves an unregistered emergency caller's, which names its equipment.
  if (!emergency) message.remove("P-Preferred-Identity");
  return phone_leg(request, sender.phone, emergency);
}

void Pcscf::to_phone(Request& request, const Leg& phone) {
  count(RoleEvent::kToPhone);
  request.message.cut_to_length();
  Dispatch how{.sender = {request.flow}, .calls_back = is_callback(request.message)};
  if (phone.handset) {
    // TS 24.229 §5.2.6.4: it answers under the identity that was called.
    how.on_response =
        [this, key = phone.handset->key(),
         called = std::string(request.message.field("P-Called-Party-ID"))](Message& response) {
          const control::UeRecord* known = registration_cache_->registered(key, now());
          if (known == nullptr || response.status >= 300) return;
          if (!called.empty()) response.append("P-Preferred-Identity", called);
          assert_identities(known->binding_for(false, now()), response);
          response.remove("P-Preferred-Identity");
        };
  }
  how.targets.push_back(target_for(request.message, how.sender, phone));
  dispatch(request, std::move(how));
}

void Pcscf::to_next_hop(Request& request, const Leg& sender) {
  Dispatch how{.sender = sender, .on_heard = listener_for_admission()};
  if (context_.verdict.urgent) {  // a REGISTER, which is not held to the limit on ordinary requests
    how.emergency_service = "sos";
    how.floods = floods();
  }
  // An emergency request keeps all of its datagram: a wrong length must not cost its location.
  request.message.cut_to_length();
  const std::vector<Flow> next_hops = next_hops_for(request);
  if (request.message.method == "REGISTER" && registration_cache_ != nullptr && !next_hops.empty())
    how.on_response = is_transit() ? learn_in_transit(request) : add_path(request, next_hops[0]);
  for (const Flow& hop : next_hops)
    how.targets.push_back(target_for(request.message, sender, Leg::to(routing().next_hop, hop)));
  pace_next_hops(how.targets, routing());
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
