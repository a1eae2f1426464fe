#include "proxy/destinations.h"

#include <utility>

#include "control/registrations/registration_cache.h"
#include "proxy/trust.h"
#include "sosgate/sip/values.h"

namespace sosgate::proxy {
namespace {

/// RFC 1918, RFC 6598 and RFC 4193.
bool is_private(const net::Address& address) {
  static const net::PrefixSet prefixes = [] {
    std::vector<net::Prefix> all;
    for (const char* text :
         {"10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "fc00::/7"}) {
      all.push_back(net::Prefix::parse(text).value());
    }
    return net::PrefixSet(all);
  }();
  return prefixes.contains(address);
}

/// A connection that a role has opened comes from any port.
bool may_lead_to(const net::Endpoint& role, const Flow& flow) {
  return flow.peer == role || (flow.listening_port != 0 && flow.peer.address == role.address);
}

}  // namespace

Destinations destinations_of(const ProxyCore& core, const Leg& leg, std::string_view next_hop) {
  if (!leg.ue) return {{leg.flow}, leg.kind != Peer::kPhone && !leg.udp_only};
  const std::optional<Flow> named = core.is_own(next_hop) ? std::nullopt : Flow::of_uri(next_hop);
  Destinations to{leg.ue->flows(*core.stack, named), leg.ue->is_direct()};
  to.look_again = [&stack = *core.stack, ue = leg.ue, named, began = core.now()] {
    return ue->flows(stack, named, stack.now() - began);
  };
  return to;
}

/// A phone is reached on its flows first, whatever it writes. For any other peer the leg that the
/// dialog was opened on comes last: it serves a name that is not known, and a peer behind a NAT.
Destinations destinations_in_dialog(const ProxyCore& core, const Leg& leg,
                                    std::string_view next_hop, bool is_route) {
  if (leg.kind == Peer::kPhone) return destinations_of(core, leg, next_hop);
  Destinations to{.long_over_tcp = !leg.udp_only};
  if (core.is_own(next_hop)) {
    // A spiral, through a core that did not stay on the path.
    if (is_route) return {{{core.setup.listener.endpoints[0]}}, false};
  } else if (const net::Endpoint* other = core.setup.other_role.facing(leg.flow.peer.address);
             other != nullptr && may_lead_to(*other, leg.flow) &&
             is_own_uri(next_hop, core.setup.other_role, {})) {
    // What it advertises may be on a NAT that does not turn packets back.
    to.flows.push_back({*other, leg.flow.transport});
  } else if (const std::optional<Flow> flow = Flow::of_uri(next_hop)) {
    to.flows.push_back(*flow);
  } else {
    // Of the servers of one name it is the one that has the dialog, even if DNS has dropped it.
    const std::optional<sip::HostName> name = sip::HostName::of_uri(next_hop);
    if (!name || hash_of_host(name) != leg.host ||
        (name->port != 0 && name->port != leg.flow.peer.port))
      to.flows = core.hops.resolver.flows_of(next_hop);
  }
  const net::Endpoint listening{leg.flow.peer.address, leg.flow.listening_port};
  std::erase_if(to.flows, [&](const Flow& flow) {
    const net::Address& address = flow.peer.address;
    return ((flow.peer == leg.flow.peer || flow.peer == listening) &&
            (leg.flow.is_reliable() || !flow.is_reliable())) ||
           core.setup.listener.facing(address) == nullptr ||
           (is_private(address) && !is_private(leg.flow.peer.address));
  });
  to.flows.push_back(leg.flow);
  return to;
}

std::shared_ptr<UeFlows> recall_ue(ProxyCore& core, const Flow& flow, std::string_view contact) {
  control::RegistrationCache* cache = core.setup.registrations;
  const net::Address& address = flow.peer.address;
  const control::UeRecord* known =
      cache != nullptr ? cache->matcher().find_by_contact(contact, address, core.now()) : nullptr;
  auto ue = std::make_shared<UeFlows>(core.ues, flow, names_address(contact, address), known, false,
                                      core.now());
  if (known != nullptr && known->seen.by_proxy && known->uses_tcp() == flow.is_reliable())
    ue->heard_on({known->source, flow.transport, flow.listening_port});
  return ue;
}

void suit_strict_router(Message& request) {
  if (!request.has("Route")) return;
  std::string next = request.uri_in("Route");
  const sip::Uri parts = sip::Uri::parse(next);
  if (!parts.is_sip() || sip::find_parameter(parts.parameters, "lr")) return;
  request.remove_first_value("Route");
  request.append("Route", '<' + std::exchange(request.uri, std::move(next)) + '>');
}

void pass_on(Message& request, Peer receiver) {
  request.set("Max-Forwards", std::to_string(std::min(max_forwards_of(request), 256U) - 1));
  release_to(receiver, request);
}

}  // namespace sosgate::proxy
