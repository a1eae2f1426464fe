// The P-CSCF (TS 24.229 §5.2): the phones' first hop, and the edge of the trust domain.
#include <absl/strings/str_format.h>

#include <charconv>

#include "control/log.h"
#include "control/registrations/registration_cache.h"
#include "proxy/header_syntax.h"
#include "proxy/roles/steps.h"
#include "proxy/trust.h"

namespace sosgate::proxy {
namespace {

using control::RegistrationCache;
using control::UeRecord;

/// The user part of our Path URI: the phone's key in the cache, and how it is reached. The key
/// cannot be guessed, and leads nowhere once the registration has ended.
struct PathToken {
  uint64_t phone = 0;
  Transport transport = Transport::kUdp;
  uint16_t listening_port = 0;
  uint32_t user = 0;  // a hash; the core may still hold a Path without it

  std::string text() const {
    const std::string start = absl::StrFormat(
        "%c%016x-%d", transport == Transport::kTcp ? 't' : 'u', phone, listening_port);
    return user == 0 ? start : start + absl::StrFormat("-%x", user);
  }

  static std::optional<PathToken> parse(std::string_view text) {
    if (text.size() <= 18) return std::nullopt;
    const std::string_view port = sip::before_any<'-'>(sip::after(text, 18));
    const std::string_view user = sip::after(text, 19 + port.size());
    PathToken token{.transport = text.starts_with('t') ? Transport::kTcp : Transport::kUdp,
                    .listening_port = to_port(port)};
    std::from_chars(&text[1], &text[17], token.phone, 16);
    std::from_chars(user.data(), user.data() + user.size(), token.user, 16);
    return token.text() == text ? std::optional(token) : std::nullopt;
  }
};

/// As in `control::SeenFlow`.
uint32_t connection_of(const RequestContext& request) {
  if (!request.flow.is_reliable()) return 0;
  return static_cast<uint32_t>(request.core.stack->connection_to(request.flow)) | 1U << 31;
}

uint32_t hash_of(const ProxyCore& core, std::string_view text) {
  return static_cast<uint32_t>(core.setup.registrations->keys().of_text(text)) | 1;
}

/// Of the URIs in such fields but our own; 0 if there are none.
uint32_t hash_of_route(const ProxyCore& core, const Message& message, std::string_view name) {
  std::string all;
  for (const std::string& value : message.values(name)) {
    const std::string_view uri = sip::NameAddress::parse(value).uri;
    if (core.is_own(uri)) continue;
    std::array<char, 512> buffer{};
    all.append(sip::canonical_uri(uri, buffer)).push_back(' ');
    all.append(sip::find_parameter(sip::Uri::parse(uri).parameters, "maddr").value_or(""));
  }
  return all.empty() ? 0 : hash_of(core, all);
}

/// Leaves the request no Routes but those that have that hash.
void keep_to_route(ProxyCore& core, uint32_t given, Message& request) {
  if (!request.has("Route") || hash_of_route(core, request, "Route") == given) return;
  core.count(RoleEvent::kRouteRemoved);
  // The first may be a name of ours that we do not know.
  request.remove_first_value("Route");
  if (hash_of_route(core, request, "Route") != given) request.remove("Route");
}

/// `path` tells how it was reached when it registered.
Leg leg_to(const UeRecord& ue, const PathToken& path, const RequestContext& request) {
  const Time now = request.core.now();
  const bool calls_back = is_callback(request.message);
  Flow flow{ue.source, path.transport};
  // It may have changed its transport since the core was given this Path.
  if (ue.seen.by_proxy) flow.transport = ue.uses_tcp() ? Transport::kTcp : Transport::kUdp;
  // Over UDP nothing tells a second port from one that its NAT has since replaced.
  if (const control::SeenFlow* own = ue.earlier_flow(now);
      own != nullptr && own->tcp() && ue.is_under_sos(calls_back, now) != ue.seen.sos)
    flow = {{ue.source.address, own->port}, Transport::kTcp};
  const std::string& uri = request.message.uri;
  if (flow.is_reliable()) {
    flow.listening_port = path.listening_port != 0 ? path.listening_port
                                                   : sip::Uri::parse(uri).address.port_or_default();
  }
  return {flow, Peer::kPhone,
          std::make_shared<UeFlows>(request.core.ues, flow, names_address(uri, flow.peer.address),
                                    &ue, calls_back, now)};
}

bool may_be_for_ue(const RequestContext& request) {
  return request.message.method != "REGISTER" && request.sender.is_trusted();
}

/// §5.2.6.4: a phone answers under the identity that was called.
Outcome forward_to_called_ue(RequestContext& request) {
  request.on_response =
      [&core = request.core, key = request.called->ue->key(),
       called = std::string(request.message.field("P-Called-Party-ID"))](Message& response) {
        const UeRecord* ue = core.setup.registrations->table().find_live(key, core.now());
        if (ue == nullptr || response.status >= 300) return;
        if (!called.empty()) response.append("P-Preferred-Identity", called);
        assert_identities(ue->binding_for(false, core.now()), response);
        response.remove("P-Preferred-Identity");
      };
  return forward_toward_ue(request, *request.called);
}

Outcome find_called_ue(RequestContext& request) {
  RegistrationCache* cache = request.core.setup.registrations;
  if (cache == nullptr || !may_be_for_ue(request)) return Outcome::kContinue;
  const Time now = request.core.now();
  const std::string& uri = request.message.uri;
  if (const std::optional<PathToken> path = PathToken::parse(request.own_route)) {
    if (const UeRecord* ue = cache->matcher().find(path->phone, path->user, now))
      request.called = leg_to(*ue, *path, request);
  } else if (const std::optional<Flow> contact = Flow::of_uri(uri)) {
    // A registrar without Path names only the Contact. But where phones share the next hop's
    // address, one of them may be calling another.
    const net::Address& address = contact->peer.address;
    const UeRecord* ue = cache->matcher().find_by_contact(uri, address, now);
    if (ue != nullptr && (address != request.flow.peer.address || request.sender.is_core()))
      request.called = leg_to(*ue, {0, contact->transport, contact->peer.port}, request);
  }
  // A phone's Contact may look like an emergency number, but is no service URN or tel URI.
  return request.called && sip::Uri::parse(uri).is_sip() ? forward_to_called_ue(request)
                                                         : Outcome::kContinue;
}

Outcome route_to_called_ue(RequestContext& request) {
  if (request.judgement->is_emergency_call()) return Outcome::kContinue;
  if (request.called) return forward_to_called_ue(request);
  // What the core has sent here must not go back to it.
  if (may_be_for_ue(request) &&
      (request.sender.next_hop == Sender::NextHop::kItself || PathToken::parse(request.own_route)))
    return request.refuse(RoleEvent::kNotRegistered, 404, "Not Found");
  return Outcome::kContinue;
}

/// RFC 3261 §16.3, step 5.
Outcome check_proxy_require(RequestContext& request) {
  const std::string tags = unsupported_by_proxy(request.message);
  if (tags.empty() || request.judgement->is_urgent || request.judgement->emergency)
    return Outcome::kContinue;
  request.core.count(RoleEvent::kBadExtension);
  Message refusal = request.response_with(420, "Bad Extension");
  refusal.append("Unsupported", tags);
  return request.respond(refusal.text());
}

/// §5.2.6.3 and §5.2.10.3: removes what a phone may not say, and adds what is known of it.
Outcome assert_identity(RequestContext& request) {
  ProxyCore& core = request.core;
  Message& message = request.message;
  control::Match match;
  if (core.setup.registrations != nullptr && message.method != "REGISTER") {
    match = core.setup.registrations->match(request.judge.headers_of(request), request.source.peer,
                                            core.now(),
                                            {control::Vantage::kFirstHop, connection_of(request)});
  }
  if (match.ue == nullptr && request.sender.is_core()) return Outcome::kContinue;

  admit_from(Peer::kPhone, message);
  const bool emergency = request.judgement->is_emergency_call();
  const bool proven = match.evidence >= control::Evidence::kProof;
  // A PSAP needs a number to call back more than the operator needs to be sure of it.
  if (match.ue != nullptr && (proven || emergency)) {
    assert_identities(match.ue->binding_for(emergency, core.now()), message);
    if (!proven) core.count(RoleEvent::kIdentityUnproven);
    // An identity is vouched for only along the route that the registrar gave.
    const uint32_t given = emergency ? 0 : match.ue->seen.service_route;
    if (given != 0) keep_to_route(core, given, message);
  }
  // §5.2.10.2 leaves an unregistered emergency caller's, which names its equipment.
  if (!emergency) message.remove("P-Preferred-Identity");
  const sip::HostPort sent_by = sip::Via::parse(message.field("Via")).sent_by();
  const bool direct = net::Address::parse(sent_by.host) == request.flow.peer.address;
  request.from = {
      request.flow, Peer::kPhone,
      std::make_shared<UeFlows>(core.ues, request.flow, direct, match.ue, emergency, core.now())};
  return Outcome::kContinue;
}

/// §5.2.2.1: a REGISTER gains our Path, and its 200 is learned.
Outcome add_path(RequestContext& request) {
  ProxyCore& core = request.core;
  Message& message = request.message;
  RegistrationCache* cache = core.setup.registrations;
  if (message.method != "REGISTER" || cache == nullptr) return Outcome::kContinue;
  const std::vector<Flow> next_hops = core.next_hops(message.call_id());
  if (next_hops.empty()) return Outcome::kContinue;
  const Flow& flow = request.flow;
  const PathToken path{
      cache->keys().of_phone(flow.peer.address,
                             sip::own_via(request.judge.headers_of(request)).sent_by(),
                             message.uri_in("Contact")),
      flow.transport, flow.listening_port, cache->keys().of_user(message.uri_in("To"))};
  // Only a proxy in front of us has a Path to give.
  if (message.values("Via").size() == 1) message.remove("Path");
  if (message.has("Contact"))
    message.prepend("Path", '<' + core.own_uri(path.text(), next_hops[0]) + '>');
  const std::string_view instance = sip::NameAddress::parse(message.field("Contact")).instance();
  const control::Seen known{
      .by_proxy = true,
      .later = {connection_of(request), flow.peer.port, request.source.peer.port},
      .instance = instance.empty() ? 0 : hash_of(core, instance)};
  const bool sos = request.judgement->is_urgent;
  request.on_response = [&core, cache, path, flow, known, sos](const Message& response) {
    if (response.status != 200) return;
    control::Seen seen = known;
    const UeRecord* before = cache->matcher().find(path.phone, path.user, core.now());
    seen.service_route = !sos ? hash_of_route(core, response, "Service-Route")
                              : (before != nullptr ? before->seen.service_route : 0);
    const std::string text = response.text();
    cache->learn(sip::after(text, text.find('\n') + 1), flow.peer, core.now(), &seen);
    if (const UeRecord* ue = cache->matcher().find(path.phone, path.user, core.now())) {
      cache->matcher().note_claims(*ue);
      core.ues.on_registration({*ue, flow, sos, before == nullptr}, *core.stack);
    }
  };
  return Outcome::kContinue;
}

/// A registrar outside IMS may not know Path. It can still call a phone, by its Contact.
bool retry_without_path(ProxyCore& core, const Target& refused, const Message& refusal,
                        Target::List& untried) {
  if (refusal.status != 420 || !refusal.lists("Unsupported", "path") ||
      !refused.request.lists("Require", "path"))
    return false;
  if (!std::exchange(core.registrar_refuses_path, true))
    control::log("the next hop does not support Path; REGISTERs will no longer require it");
  remove_token(untried.emplace_front(refused).request, "Require", "path");
  return true;
}

/// §5.2.2.1: what the I-CSCF and the S-CSCF need in a REGISTER besides the Path.
Outcome add_network_headers(RequestContext& request) {
  ProxyCore& core = request.core;
  Message& message = request.message;
  if (message.method != "REGISTER") return Outcome::kContinue;
  add_charging_vector(core, message);
  if (!message.has("P-Visited-Network-ID"))
    message.append("P-Visited-Network-ID", token_or_quoted(core.profile().proxy->visited_network));
  // The Path asks nothing of a phone, but a registrar may refuse it unless the phone agrees.
  if (!message.lists("Supported", "path")) message.append("Supported", "path");
  if (!core.registrar_refuses_path && !message.lists("Require", "path")) {
    message.append("Require", "path");
    request.retarget = std::bind_front(retry_without_path, std::ref(core));
  }
  return Outcome::kContinue;
}

}  // namespace

std::span<const Step> pcscf_steps() {
  static constexpr std::array kSteps{
      turn_away_strangers, find_called_ue,           judge,
      answer_if_due,       route_to_called_ue,       check_proxy_require,
      assert_identity,     route_emergency_to_ecscf, add_path,
      add_network_headers, route_to_next_hop,
  };
  return kSteps;
}

}  // namespace sosgate::proxy
