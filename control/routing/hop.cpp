#include "control/routing/hop.h"

#include "sosgate/sip/uri.h"
#include "sosgate/sip/values.h"

namespace sosgate::control {

std::optional<Hop> Hop::parse(const std::string& uri) {
  const std::optional<sip::Flow> flow = sip::Flow::of_uri(uri);
  const std::optional<sip::HostName> name = sip::HostName::of_uri(uri);
  if (!(flow || name) || !sip::is_safe_sip_uri(uri) || uri.find('?') != std::string::npos)
    return std::nullopt;
  const auto transport = sip::find_parameter(sip::Uri::parse(uri).parameters, "transport");
  return Hop{as_loose_route(uri), flow.value_or(sip::Flow{}), name,
             transport && sip::is_keyword(*transport, "udp")};
}

std::string as_loose_route(const std::string& uri) {
  return sip::find_parameter(sip::Uri::parse(uri).parameters, "lr") ? uri : uri + ";lr";
}

}  // namespace sosgate::control
