#include "proxy/own_names.h"

#include "sosgate/sip/values.h"

namespace sosgate::proxy {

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

std::string own_uri_for(const sip::Flow& peer, std::string_view user,
                        const sip::Listener& listener) {
  return "sip:" + std::string(user) + '@' + listener.name_toward(peer.peer.address) +
         (peer.is_reliable() ? ";transport=tcp;lr" : ";lr");
}

}  // namespace sosgate::proxy
