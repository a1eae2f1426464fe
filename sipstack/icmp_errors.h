#pragma once

#include <optional>

#include "sosgate/net/address.h"

/// What ICMP says of the packets that a socket has sent (RFC 3261 §18.4).
namespace sosgate::sipstack {

struct IcmpError {
  enum class Kind : uint8_t {
    kUnreachable,
    kTimeExceeded,  // as in a routing loop, which passes
    kOther
  };

  Kind kind = Kind::kOther;
  net::Endpoint destination;
};

void queue_icmp_errors(int socket, bool v4, bool wanted);
/// The oldest in its queue.
std::optional<IcmpError> take_icmp_error(int socket);

}  // namespace sosgate::sipstack
