#include "sosgate/sip/flow.h"

#include "sosgate/sip/listener.h"
#include "sosgate/sip/uri.h"
#include "sosgate/sip/values.h"

namespace sosgate::sip {

std::optional<Transport> transport_named(std::string_view name) {
  for (const Transport each : {Transport::kUdp, Transport::kTcp}) {
    if (equal_in_any_case(name, name_of(each))) return each;
  }
  return std::nullopt;
}

std::optional<Flow> Flow::of_uri(std::string_view uri) {
  const Uri parts = Uri::parse(uri);
  const auto address =
      net::Address::parse(find_parameter(parts.parameters, "maddr").value_or(parts.address.host));
  const std::optional<Transport> transport =
      transport_named(find_parameter(parts.parameters, "transport").value_or("udp"));
  if (parts.scheme != Scheme::kSip || !address || !address->is_unicast() ||
      parts.address.port_or_default() == 0 || !transport) {
    return std::nullopt;
  }
  return Flow{{*address, parts.address.port_or_default()}, *transport};
}

std::optional<HostName> HostName::of_uri(std::string_view uri) {
  const Uri parts = Uri::parse(uri);
  const std::string_view host =
      find_parameter(parts.parameters, "maddr").value_or(parts.address.host);
  if (parts.scheme != Scheme::kSip || !is_host_name(host)) return std::nullopt;
  const std::optional<std::string_view> named = find_parameter(parts.parameters, "transport");
  HostName name{in_lower_case(host), to_port(parts.address.port),
                transport_named(named.value_or(""))};
  if (parts.address.port_or_default() == 0 || (named && !name.transport)) return std::nullopt;
  return name;
}

}  // namespace sosgate::sip
