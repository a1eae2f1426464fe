#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <cerrno>
#include <system_error>

#include "control/descriptor.h"
#include "sosgate/base/time.h"

/// The loads of sosgate-load. Each prints its counts as JSON, and throws if it cannot go on.
namespace sosgate::bench {

/// From one socket, with a bounded number of requests unanswered.
void load_over_udp(const sockaddr_in& server, Time duration);

inline control::Descriptor connect_to(const sockaddr_in& server, int type) {
  control::Descriptor own(socket(AF_INET, type, 0));
  if (!own || connect(own.get(), reinterpret_cast<const sockaddr*>(&server), sizeof server) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot connect");
  return own;
}

}  // namespace sosgate::bench
