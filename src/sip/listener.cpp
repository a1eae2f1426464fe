#include "sosgate/sip/listener.h"

#include "sosgate/sip/uri.h"

namespace sosgate::sip {

bool is_host_name(std::string_view text) {
  if (text.ends_with('.')) text.remove_suffix(1);
  if (text.size() > 253) return false;
  const auto allowed = [](char c) { return is_alphanumeric(c) || c == '-' || c == '_'; };
  for (;;) {
    const std::string_view label = before_any<'.'>(text);
    if (label.empty() || label.size() > 63 || !std::all_of(label.begin(), label.end(), allowed))
      return false;
    if (label.size() == text.size()) return !all_digits(label);
    text.remove_prefix(label.size() + 1);
  }
}

std::optional<Alias> Alias::parse(std::string_view text) {
  const HostPort place = HostPort::parse(text);
  const std::optional<net::Address> address = net::Address::parse(place.host);
  if (!(address ? address->is_unicast() : is_host_name(place.host)) || place.port_or_default() == 0)
    return std::nullopt;
  return Alias{std::string(place.host), to_port(place.port)};
}

const net::Endpoint* Listener::facing(const net::Address& peer) const {
  for (const net::Endpoint& each : endpoints) {
    if (each.address.is_v4() == peer.is_v4()) return &each;
  }
  return nullptr;
}

std::string Listener::name_toward(const net::Address& peer) const {
  const net::Endpoint* same_family = facing(peer);
  const net::Endpoint& own = same_family != nullptr ? *same_family : endpoints[0];
  for (const Alias& alias : advertised) {
    if (net::Address::parse(alias.host).value_or(own.address).is_v4() == own.address.is_v4())
      return alias.host + ':' + std::to_string(alias.port != 0 ? alias.port : own.port);
  }
  return own.to_string();
}

}  // namespace sosgate::sip
