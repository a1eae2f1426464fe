#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <cerrno>
#include <system_error>

#include "sosgate/base/descriptor.h"
#include "sosgate/base/time.h"

/// The loads of sosgate-load. Each prints its counts as JSON, and throws if it cannot go on.
namespace sosgate::bench {

/// From one socket, with a bounded number of requests unanswered.
void load_over_udp(const sockaddr_in& server, Time duration);

/// From `busy` connections with one request outstanding on each, beside `idle` ones. Every
/// connection first has one request answered. The load comes in rounds of half a second. After the
/// line "connected", and after each round's count, it waits for SIGUSR1 or 20 s; so a reader can
/// leave opening and closing out of its times, and let two servers take turns.
void load_over_tcp(const sockaddr_in& server, Time duration, size_t busy, size_t idle);

inline Descriptor connect_to(const sockaddr_in& server, int type) {
  Descriptor own(socket(AF_INET, type, 0));
  if (!own || connect(own.get(), reinterpret_cast<const sockaddr*>(&server), sizeof server) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot connect");
  return own;
}

}  // namespace sosgate::bench
