#pragma once

#include <algorithm>
#include <vector>

#include "sosgate/net/address.h"
#include "sosgate/sip/uri.h"

namespace sosgate {

/// The P-CSCF's addresses and ports. With none named, port 5060 of every address is guarded.
class Guards {
 public:
  Guards() = default;
  explicit Guards(std::vector<net::Endpoint> endpoints) : endpoints_(std::move(endpoints)) {}

  bool covers(const net::Address& address) const {
    for (const net::Endpoint& guard : endpoints_) {
      if (guard.address == address) return true;
    }
    return endpoints_.empty();
  }

  bool covers(const net::Address& address, uint16_t port) const {
    for (const net::Endpoint& guard : endpoints_) {
      if (guard.port == port && guard.address == address) return true;
    }
    return endpoints_.empty() && port == sip::kDefaultPort;
  }

  const std::vector<net::Endpoint>& endpoints() const { return endpoints_; }

 private:
  std::vector<net::Endpoint> endpoints_;
};

}  // namespace sosgate
