// Where a role sends a request (RFC 3261 §16.6, steps 6 and 7), and the requests of its own.
#include <utility>

#include "proxy/own_names.h"
#include "proxy/role.h"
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

Destinations Role::way_to(const Leg& leg, std::string_view next_hop) const {
  if (!leg.handset) return {{leg.flow}, leg.kind != Peer::kPhone && !leg.udp_only};
  const std::optional<Flow> named = is_own(next_hop) ? std::nullopt : Flow::of_uri(next_hop);
  Destinations way{leg.handset->flows(*stack_, named), leg.handset->is_direct()};
  way.look_again = [this, handset = leg.handset, named, began = now()] {
    return handset->flows(*stack_, named, now() - began);
  };
  return way;
}

/// A phone is reached on its flows first, whatever it writes. For any other peer the leg that the
/// dialog was opened on comes last: it serves a name that is not known, and a peer behind a NAT.
Destinations Role::way_to(const Leg& leg, std::string_view next_hop, bool is_route) const {
  if (leg.kind == Peer::kPhone) return way_to(leg, next_hop);
  Destinations way{.long_over_tcp = !leg.udp_only};
  if (is_own(next_hop)) {
    // A spiral, through a core that did not stay on the path.
    if (is_route) return {{{setup_.listener.endpoints[0]}}, false};
  } else if (const net::Endpoint* other = setup_.other_role.facing(leg.flow.peer.address);
             other != nullptr && may_lead_to(*other, leg.flow) &&
             is_own_uri(next_hop, setup_.other_role, {})) {
    // What it advertises may be on a NAT that does not turn packets back.
    way.flows.push_back({*other, leg.flow.transport});
  } else if (const std::optional<Flow> flow = Flow::of_uri(next_hop)) {
    way.flows.push_back(*flow);
  } else {
    // Of the servers of one name it is the one that has the dialog, even if DNS has dropped it.
    const std::optional<sip::HostName> name = sip::HostName::of_uri(next_hop);
    if (!name || hash_of_host(name) != leg.host ||
        (name->port != 0 && name->port != leg.flow.peer.port))
      way.flows = resolver_.flows_of(next_hop);
  }
  const net::Endpoint listening{leg.flow.peer.address, leg.flow.listening_port};
  std::erase_if(way.flows, [&](const Flow& flow) {
    const net::Address& address = flow.peer.address;
    return ((flow.peer == leg.flow.peer || flow.peer == listening) &&
            (leg.flow.is_reliable() || !flow.is_reliable())) ||
           setup_.listener.facing(address) == nullptr ||
           (is_private(address) && !is_private(leg.flow.peer.address));
  });
  way.flows.push_back(leg.flow);
  return way;
}

/// For a next hop that is a strict router (RFC 3261 §16.6, step 6).
void Role::suit_strict_router(Message& request) {
  if (!request.has("Route")) return;
  std::string next = request.uri_in("Route");
  const sip::Uri parts = sip::Uri::parse(next);
  if (!parts.is_sip() || sip::find_parameter(parts.parameters, "lr")) return;
  request.remove_first_value("Route");
  request.append("Route", '<' + std::exchange(request.uri, std::move(next)) + '>');
}

void Role::send_in(const Dialog& dialog, Party party, Message request) {
  const Dialog::End& end = dialog.ends[party];
  suit_strict_router(request);
  stack_->send_request(way_to(end.leg, end.next_hop(), !end.routes.empty()), request);
}

void Role::end(const Dialog& dialog, std::initializer_list<Party> parties, std::string_view why) {
  for (const Party party : parties) {
    Message bye = dialog.request_to(party, "BYE", dialog.ends[other(party)].sequence + 1);
    bye.append("Reason", std::string(why));
    send_in(dialog, party, std::move(bye));
  }
}

void Role::hang_up(const Dialog& dialog, uint32_t invite, bool first) {
  send_in(dialog, kCallee, dialog.request_to(kCallee, "ACK", invite));
  if (!first) return;
  end(dialog, {kCallee}, R"(SIP;cause=487;text="The caller is no longer waiting")");
  count(RoleEvent::kLateAnswer);
}

}  // namespace sosgate::proxy
