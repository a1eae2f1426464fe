#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <cstring>

#include "sosgate/net/address.h"

namespace sosgate::net {

/// An endpoint as the kernel takes it.
class SocketAddress {
 public:
  static constexpr socklen_t kRoom = sizeof(sockaddr_in6);

  SocketAddress() = default;
  explicit SocketAddress(const Endpoint& place) {
    if (place.address.is_v4()) {
      const sockaddr_in v4{
          AF_INET, htons(place.port), {load<uint32_t>(place.address.bytes() + 12)}, {}};
      std::memcpy(&room_, &v4, sizeof v4);
    } else {
      room_ = {.sin6_family = AF_INET6, .sin6_port = htons(place.port)};
      std::memcpy(&room_.sin6_addr, place.address.bytes(), 16);
    }
  }

  static Endpoint endpoint_of(const sockaddr* address) {
    if (address->sa_family == AF_INET) {
      const auto v4 = load<sockaddr_in>(address);
      return {Address::v4(reinterpret_cast<const uint8_t*>(&v4.sin_addr)), ntohs(v4.sin_port)};
    }
    const auto v6 = load<sockaddr_in6>(address);
    return {Address::v6(v6.sin6_addr.s6_addr), ntohs(v6.sin6_port)};
  }

  Endpoint endpoint() const { return endpoint_of(get()); }
  int family() const { return room_.sin6_family; }
  socklen_t size() const { return family() == AF_INET ? sizeof(sockaddr_in) : kRoom; }
  sockaddr* get() { return reinterpret_cast<sockaddr*>(&room_); }
  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&room_); }

 private:
  sockaddr_in6 room_{};
};

inline bool set_option(int socket, int level, int name, int value) {
  return setsockopt(socket, level, name, &value, sizeof value) == 0;
}

}  // namespace sosgate::net
