#include "sosgate/sip/flow.h"

#include "sosgate/sip/listener.h"
#include "sosgate/sip/uri.h"
#include "sosgate/sip/values.h"

namespace sosgate::sip {

std::optional<Flow> Flow::of_uri(std::string_view uri) {
  const Uri parts = Uri::parse(uri);
  const auto address =
      net::Address::parse(find_parameter(parts.parameters, "maddr").value_or(parts.address.host));
  const std::string_view transport = find_parameter(parts.parameters, "transport").value_or("udp");
  const bool tcp = is_keyword(transport, "tcp");
  if (parts.scheme != Scheme::kSip || !address || !address->is_unicast() ||
      parts.address.port_or_default() == 0 || !(tcp || is_keyword(transport, "udp"))) {
    return std::nullopt;
  }
  return Flow{{*address, parts.address.port_or_default()}, tcp};
}

std::optional<HostName> HostName::of_uri(std::string_view uri) {
  const Uri parts = Uri::parse(uri);
  const std::string_view host =
      find_parameter(parts.parameters, "maddr").value_or(parts.address.host);
  if (parts.scheme != Scheme::kSip || !is_host_name(host)) return std::nullopt;
  const std::optional<std::string_view> named = find_parameter(parts.parameters, "transport");
  HostName name{in_lower_case(host), to_port(parts.address.port)};
  if (named && is_keyword(*named, "udp")) name.transport = kUdp;
  if (named && is_keyword(*named, "tcp")) name.transport = kTcp;
  if (parts.address.port_or_default() == 0 || (named && name.transport == kAny))
    return std::nullopt;
  return name;
}

}  // namespace sosgate::sip
