#include "proxy/proxy_core.h"

#include "sosgate/sip/values.h"

namespace sosgate::proxy {

ProxyCore::ProxyCore(Setup given, HopMonitor::OnLost on_lost)
    : setup(std::move(given)),
      hops(setup.listener, setup.profile_of, setup.shared.current().routing, std::move(on_lost)) {}

void ProxyCore::follow_snapshot() {
  snapshot_ = &setup.shared.current();
  hops.follow(*stack, snapshot_->routing);
}

bool is_own_uri(std::string_view uri, const sip::Listener& listener,
                const std::vector<sip::Alias>& aliases) {
  const sip::Uri parts = sip::Uri::parse(uri);
  if (!parts.is_sip()) return false;
  const std::string_view host =
      sip::find_parameter(parts.parameters, "maddr").value_or(parts.address.host);
  const std::optional<net::Address> address = net::Address::parse(host);
  const uint16_t port = parts.address.port_or_default();
  bool own_port = false;
  for (const net::Endpoint& own : listener.endpoints) {
    if (own.port == port && own.address == address) return true;
    own_port |= own.port == port;
  }
  const auto names = [&](const sip::Alias& alias) {
    if (address ? address != net::Address::parse(alias.host)
                : !sip::equal_in_any_case(host, alias.host)) {
      return false;
    }
    // A name without a port leaves the port to its SRV record.
    return alias.port == port || (alias.port == 0 && own_port) ||
           (!address && parts.address.port.empty());
  };
  return std::any_of(listener.advertised.begin(), listener.advertised.end(), names) ||
         std::any_of(aliases.begin(), aliases.end(), names);
}

bool ProxyCore::is_own(std::string_view uri) const {
  return is_own_uri(uri, setup.listener, profile().own->aliases);
}

std::string ProxyCore::own_uri(std::string_view user, const Flow& peer) const {
  std::string uri =
      "sip:" + std::string(user) + '@' + setup.listener.name_toward(peer.peer.address);
  if (peer.transport != Transport::kUdp) uri.append(";transport=").append(name_of(peer.transport));
  return uri.append(";lr");
}

std::string ProxyCore::tag_for(const Message& request) const {
  const reply::Transaction transaction{.via = sip::Via::parse(request.field("Via")),
                                       .call_id = request.call_id(),
                                       .sequence = sip::Sequence::parse(request.field("CSeq"))};
  return std::string(reply::Tag(transaction.hash(snapshot_->tag_key).finish()).text());
}

std::vector<Flow> ProxyCore::flows_of(const Hop& hop, std::string_view call_id) const {
  return hops.resolver.flows_of(hop,
                                hop.name ? KeyedHash(snapshot_->tag_key).add(call_id).finish() : 0);
}

std::vector<Flow> ProxyCore::next_hops(std::string_view call_id) const {
  std::vector<Flow> all = flows_of(profile().proxy->next_hop, call_id);
  const auto is_up = [&](const Flow& hop) { return hops.monitor.health_of(hop) == Health::kUp; };
  if (all.size() > 1) std::stable_partition(all.begin(), all.end(), is_up);
  return all;
}

bool ProxyCore::has_room_for(Priority priority) const {
  constexpr size_t kMaxTransactions = 2'000'000;  // with those that only absorb retransmissions
  if (priority == Priority::kEmergency) return true;
  // A source that floods must leave room for ordinary calls.
  if (priority == Priority::kEmergencyFlood) return pending.size() < kMaxOrdinaryPending / 2;
  if (priority == Priority::kCallUnderWay) return pending.size() < 2 * kMaxOrdinaryPending;
  return pending.size() < kMaxOrdinaryPending && stack->figures().transactions < kMaxTransactions;
}

}  // namespace sosgate::proxy
