#include "sosgate/framing/framing.h"

namespace sosgate::framing {

/// RFC 2003, RFC 2473 and RFC 4213.
void read_ipv4_in_ip(const Scope& scope, Bytes bytes, Contents& contents) {
  if (!scope.opens(Layer::kIpInIp, contents.packet)) return contents.give_up(Reason::kNotGuarded);
  read_inner_ip(scope, Layer::kIpInIp, bytes, contents);
}

/// The inner header tells its own version.
void read_ipv6_in_ip(const Scope& scope, Bytes bytes, Contents& contents) {
  read_ipv4_in_ip(scope, bytes, contents);
}

}  // namespace sosgate::framing
