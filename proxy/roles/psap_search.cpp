#include "proxy/roles/psap_search.h"

namespace sosgate::proxy {
namespace {

using control::Psap;

/// Removes those for that PSAP from `targets`.
Target::List take_targets(const std::string& uri, Target::List& targets) {
  Target::List taken;
  for (auto at = targets.begin(); at != targets.end();) {
    const auto each = at++;
    if (sip::same_uri(each->callee.psap, uri)) taken.splice(taken.end(), targets, each);
  }
  return taken;
}

bool has_uri(const std::vector<std::string>& all, const std::string& uri) {
  return std::ranges::any_of(all,
                             [&](const std::string& each) { return sip::same_uri(each, uri); });
}

}  // namespace

/// The charging headers go where the leg's kind says so.
Target::List PsapSearch::targets_at(const Psap& psap) {
  uris_.push_back(psap.uri);
  Message message = request_;
  if (psap.in_pstn()) message.uri = psap.uri;
  message.prepend("Route", psap.in_pstn() ? routing().bgcf->route()
                                          : '<' + control::as_loose_route(psap.uri) + '>');
  if (psap.through_ibcf) message.prepend("Route", routing().ibcf->route());
  if (!psap.hop) {
    using sipstack::without_parameter;
    std::string vector(message.field("P-Charging-Vector"));
    if (vector.empty()) vector = "icid-value=" + dialogs_.core.tag_for(message);
    message.set("P-Charging-Vector",
                without_parameter(without_parameter(vector, "orig-ioi"), "term-ioi") +
                    ";orig-ioi=" + routing().ioi);
  }
  Target::List targets = dialogs_.targets_at(hop_toward(psap, routing()), message, from_,
                                             psap.hop ? Peer::kPsap : Peer::kCore);
  for (Target& target : targets) target.callee.psap = psap.uri;
  return targets;
}

/// A 3xx may name only what a configured hop reaches. It is reached as that hop is.
std::optional<Psap> PsapSearch::psap_named(const std::string& uri) const {
  if (sip::is_tel(uri)) {
    return routing().bgcf && sip::is_safe_uri_text(uri)
               ? std::optional(Psap{"tel:" + uri.substr(4)})
               : std::nullopt;
  }
  if (!sip::is_safe_sip_uri(uri)) return std::nullopt;
  const std::optional<Hop> named = Hop::parse(uri);
  for (const Psap& psap : routing().psaps) {
    if (!named || !psap.hop) continue;
    const std::optional<sip::HostName>& name = psap.hop->name;
    if (named->name && name && name->host == named->name->host &&
        (named->name->port == 0 || named->name->port == name->port))
      return Psap{.uri = uri, .hop = psap.hop};
    for (const Flow& flow : dialogs_.core.flows_of(*psap.hop, "")) {
      if (!named->name && flow.peer == named->flow.peer)
        return Psap{.uri = uri, .hop = Hop{psap.hop->uri, flow, {}, psap.hop->udp_only}};
    }
  }
  return routing().ibcf ? std::optional(Psap{uri, true}) : std::nullopt;
}

void PsapSearch::follow_lrf(const Message& redirect, Target::List& targets) {
  const std::vector<Redirection> contacts = redirections_in(redirect);
  for (const Redirection& contact : contacts)
    additions_.complete_from(LrfAdditions(contact.headers, redirect));
  additions_.complete_from(LrfAdditions(redirect, redirect));
  Target::List named;
  std::vector<std::string> seen;
  for (const Redirection& contact : contacts) {
    const std::optional<Psap> psap = psap_named(contact.uri);
    if (!psap) dialogs_.core.count(RoleEvent::kLrfUnknownPsap);
    if (!psap || has_uri(seen, contact.uri)) continue;
    seen.push_back(contact.uri);
    take_targets(contact.uri, targets);
    LrfAdditions own(contact.headers, redirect);
    own.complete_from(additions_);
    for (Target& target : targets_at(*psap))
      own.add_to(named.emplace_back(std::move(target)).request);
  }
  for (Target& target : targets) additions_.add_to(target.request);
  targets.splice(targets.begin(), named);
}

/// RFC 3261 §16.7, step 4. A PSAP is outside the trust domain, so the headers of its URIs are not
/// taken.
bool PsapSearch::follow_psap(const Target& refused, const Message& refusal, Target::List& untried) {
  if (refusal.status / 100 != 3) return false;
  Target::List next;
  const bool may_go_on = ++redirects_ <= kMaxRedirects;
  for (const Redirection& contact : redirections_in(refusal)) {
    if (has_uri(uris_, contact.uri)) {
      next.splice(next.end(), take_targets(contact.uri, untried));
    } else if (const std::optional<Psap> psap = psap_named(contact.uri); psap && may_go_on) {
      for (Target& target : targets_at(*psap)) {
        additions_.add_to(target.request);
        target.timeouts = refused.timeouts;
        next.push_back(std::move(target));
      }
    }
  }
  const bool is_followed = !next.empty();
  dialogs_.core.count(is_followed ? RoleEvent::kRedirectFollowed : RoleEvent::kRedirectIgnored);
  untried.splice(untried.begin(), next);
  return is_followed;
}

}  // namespace sosgate::proxy
