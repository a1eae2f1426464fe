#include "sipstack/icmp_errors.h"

#include <linux/errqueue.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include <array>
#include <cerrno>

#include "sosgate/net/socket_address.h"

namespace sosgate::sipstack {
namespace {

IcmpError::Kind kind_of(const sock_extended_err& error) {
  // Linux gives it the same errno as a host that is unreachable.
  if ((error.ee_origin == SO_EE_ORIGIN_ICMP && error.ee_type == ICMP_TIME_EXCEEDED) ||
      (error.ee_origin == SO_EE_ORIGIN_ICMP6 && error.ee_type == ICMP6_TIME_EXCEEDED))
    return IcmpError::Kind::kTimeExceeded;
  switch (error.ee_errno) {
    case ECONNREFUSED:
    case EHOSTUNREACH:
    case ENETUNREACH:
    case ENOPROTOOPT:
    case EACCES:
      return IcmpError::Kind::kUnreachable;
    default:
      return IcmpError::Kind::kOther;
  }
}

}  // namespace

void queue_icmp_errors(int socket, bool v4, bool wanted) {
  net::set_option(socket, v4 ? IPPROTO_IP : IPPROTO_IPV6, v4 ? IP_RECVERR : IPV6_RECVERR,
                  wanted ? 1 : 0);
}

std::optional<IcmpError> take_icmp_error(int socket) {
  net::SocketAddress destination;
  alignas(cmsghdr) std::array<char, 256> notes{};
  msghdr message{destination.get(), net::SocketAddress::kRoom, nullptr, 0, notes.data(),
                 notes.size()};
  if (recvmsg(socket, &message, MSG_ERRQUEUE) < 0) return std::nullopt;
  const cmsghdr* note = CMSG_FIRSTHDR(&message);
  if (note == nullptr) return IcmpError{};
  return IcmpError{kind_of(load<sock_extended_err>(CMSG_DATA(note))), destination.endpoint()};
}

}  // namespace sosgate::sipstack
