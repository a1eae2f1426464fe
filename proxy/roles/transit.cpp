// The proxy behind P-CSCFs. They stay the phones' first hop, and the edge of the trust domain.
#include "control/registrations/registration_cache.h"
#include "proxy/pcscf_pool.h"
#include "proxy/roles/steps.h"

namespace sosgate::proxy {
namespace {

/// A phone redials only if its 380 bears the Path that its P-CSCF wrote. The engine finds that by
/// the phone's Via, which a P-CSCF may have changed.
Outcome put_path_into_380(RequestContext& request) {
  const control::RegistrationCache* cache = request.core.setup.registrations;
  Judgement& judgement = *request.judgement;
  if (cache == nullptr || !judgement.emergency || judgement.emergency->has_path ||
      judgement.response.empty())
    return Outcome::kContinue;
  const Time now = request.core.now();
  const control::Match match =
      cache->match(request.judge.headers_of(request), request.source.peer, now,
                   {.kind = control::Vantage::kTransit, .pcscfs = request.pcscfs.all()});
  const std::string_view path = match.ue != nullptr ? match.ue->binding_for(true, now).path : "";
  if (path.empty()) return Outcome::kContinue;
  Message response = Message::parse(judgement.response).value();
  response.set_first("P-Asserted-Identity", '<' + std::string(path) + '>');
  judgement.response = response.text();
  return Outcome::kContinue;
}

/// Of several under one name, it is the one that has the phone.
std::optional<Flow> pcscf_for(const RequestContext& request) {
  const Message& message = request.message;
  const std::string uri = message.has("Route") ? message.uri_in("Route") : message.uri;
  const std::optional<sip::HostName> name = sip::HostName::of_uri(uri);
  if (!name) return Flow::of_uri(uri);
  const PcscfPool::Addresses* pool = request.pcscfs.named(name->host);
  if (pool == nullptr) return std::nullopt;
  const control::UeMatcher& matcher = request.core.setup.registrations->matcher();
  auto own = std::ranges::find_if(*pool, [&](const net::Address& pcscf) {
    return matcher.find_by_contact(message.uri, pcscf, request.core.now()) != nullptr;
  });
  if (own == pool->end()) {
    const std::string called =
        message.uri_in(message.has("P-Called-Party-ID") ? "P-Called-Party-ID" : "To");
    own = std::ranges::find_if(*pool, [&](const net::Address& pcscf) {
      return matcher.find_by_claim(called, pcscf, request.core.now()) != nullptr;
    });
  }
  return Flow{
      {own != pool->end() ? *own : pool->front(), name->port != 0 ? name->port : sip::kDefaultPort},
      name->transport.value_or(Transport::kUdp)};
}

/// With no Path of ours the core seldom comes this way, and then only a P-CSCF lies beyond.
Outcome route_from_core_to_pcscf(RequestContext& request) {
  const Sender& sender = request.sender;
  if (sender.is_pcscf && !sender.is_core()) return Outcome::kContinue;
  const std::optional<Flow> pcscf = pcscf_for(request);
  const auto has_registered = [&](const Flow& flow) {
    return std::ranges::count(request.pcscfs.all(), flow.peer.address) != 0;
  };
  // Where the two prefixes overlap, only its REGISTERs tell a P-CSCF from the core.
  if (sender.is_pcscf && sender.next_hop != Sender::NextHop::kItself &&
      (!pcscf || !has_registered(*pcscf) || has_registered(request.flow)))
    return Outcome::kContinue;
  if (!pcscf || !request.core.profile().proxy->transit.contains(pcscf->peer.address))
    return request.refuse(RoleEvent::kNotRegistered, 404, "Not Found");
  return forward_toward_ue(request, {*pcscf});
}

/// For the Path that a 380 must bear.
Outcome learn_registration(RequestContext& request) {
  control::RegistrationCache* cache = request.core.setup.registrations;
  if (request.message.method != "REGISTER" || cache == nullptr) return Outcome::kContinue;
  const net::Address& pcscf = request.flow.peer.address;
  request.on_response = [&core = request.core, &pool = request.pcscfs, cache, pcscf,
                         path = request.message.fields("Path")](Message response) {
    if (response.status != 200) return;
    const auto name =
        path.empty() ? std::nullopt : sip::HostName::of_uri(sip::NameAddress::parse(path[0]).uri);
    pool.note(pcscf, name ? name->host : "");
    if (!response.has("Path")) response.set_all("Path", path);
    const std::string text = response.text();
    const uint64_t key =
        cache->learn(sip::after(text, text.find('\n') + 1), {pcscf, 0}, core.now());
    if (const control::UeRecord* ue = cache->table().find_live(key, core.now()))
      cache->matcher().note_claims(*ue);
  };
  return Outcome::kContinue;
}

}  // namespace

std::span<const Step> transit_steps() {
  static constexpr std::array kSteps{
      turn_away_strangers,      judge,
      put_path_into_380,        answer_if_due,
      route_emergency_to_ecscf, route_from_core_to_pcscf,
      learn_registration,       route_to_next_hop,
  };
  return kSteps;
}

}  // namespace sosgate::proxy
