#pragma once

#include <vector>

#include "sosgate/net/address.h"

namespace sosgate::proxy {

struct Connection {
  net::Endpoint peer;
  uint32_t quiet_milliseconds = 0;  // since it last brought data, or was opened
  bool has_spoken = false;
};

/// The TCP connections that were accepted at `own`. The kernel is asked, because Sofia-SIP neither
/// limits them nor can list them.
std::vector<Connection> connections_to(const net::Endpoint& own);

}  // namespace sosgate::proxy
