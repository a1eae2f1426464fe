#pragma once

#include "sosgate/net/address.h"
#include "sosgate/sip/message.h"

namespace sosgate::sip {

/// Whether a request is an OPTIONS for the next hop itself, which is at `server`, and not for a
/// user (RFC 3261 §11).
[[gnu::noinline]] bool is_ping(Message& request, const net::Address& server);

}  // namespace sosgate::sip
