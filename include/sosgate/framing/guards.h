#pragma once

#include <algorithm>
#include <bitset>
#include <vector>

#include "sosgate/net/address.h"
#include "sosgate/sip/uri.h"

namespace sosgate {

/// The P-CSCF's addresses and ports. With none named, port 5060 of every address is guarded.
class Guards {
 public:
  Guards() : Guards(std::vector<net::Endpoint>()) {}
  explicit Guards(std::vector<net::Endpoint> endpoints) : endpoints_(std::move(endpoints)) {
    for (const net::Endpoint& guard : endpoints_) ports_[guard.port] = true;
    if (endpoints_.empty()) ports_[sip::kDefaultPort] = true;
  }

  /// At any address.
  bool has_port(uint16_t port) const { return ports_[port]; }

  bool covers(const net::Address& address) const {
    for (const net::Endpoint& guard : endpoints_) {
      if (guard.address == address) return true;
    }
    return endpoints_.empty();
  }

  enum class Cover : uint8_t { kNone, kAddress, kPort };

  Cover cover_of(const net::Address& address, uint16_t port) const {
    if (endpoints_.empty()) return port == sip::kDefaultPort ? Cover::kPort : Cover::kAddress;
    Cover cover = Cover::kNone;
    for (const net::Endpoint& guard : endpoints_) {
      if (guard.address != address) continue;
      if (guard.port == port) return Cover::kPort;
      cover = Cover::kAddress;
    }
    return cover;
  }
  bool covers(const net::Address& address, uint16_t port) const {
    return cover_of(address, port) == Cover::kPort;
  }

  const std::vector<net::Endpoint>& endpoints() const { return endpoints_; }

 private:
  std::vector<net::Endpoint> endpoints_;
  std::bitset<UINT16_MAX + 1> ports_;
};

}  // namespace sosgate
