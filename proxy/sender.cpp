#include "proxy/sender.h"

namespace sosgate::proxy {

Sender Sender::at(const net::Address& source, const Snapshot& snapshot, const HopSet& hops) {
  const Profile& profile = hops.profile();
  Sender sender{profile.serves == Profile::Serves::kAnywhere ||
                    (profile.serves == Profile::Serves::kAccess && snapshot.serves(source)),
                profile.own->trusted.contains(source)};
  if (profile.proxy == nullptr) return sender;
  sender.is_pcscf = profile.proxy->transit.contains(source);
  const Hop& hop = profile.proxy->next_hop;
  const auto is_source = [&](const Flow& flow) { return flow.peer.address == source; };
  if (hop.name ? std::ranges::any_of(hops.resolver.flows_of(hop), is_source) : is_source(hop.flow))
    sender.next_hop = NextHop::kItsAddress;
  return sender;
}

/// It may send from any port, and then its Via tells where it listens. A Via with another address
/// is that of a phone behind a NAT there.
void Sender::read_via(const Stack::Arrival& request, const HopSet& hops) {
  if (next_hop == NextHop::kNo) return;
  const net::Endpoint& source = request.source.peer;
  const sip::HostPort sent_by = sip::Via::parse(request.message.field("Via")).sent_by();
  const bool own_via = net::Address::parse(sent_by.host).value_or(source.address) == source.address;
  const net::Endpoint listening{source.address, sent_by.port_or_default()};
  for (const Flow& hop : hops.resolver.flows_of(hops.profile().proxy->next_hop)) {
    if (hop.peer == source || (own_via && hop.peer == listening)) next_hop = NextHop::kItself;
  }
}

}  // namespace sosgate::proxy
