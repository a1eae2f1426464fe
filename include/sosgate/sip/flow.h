#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <tuple>

#include "sosgate/net/address.h"

namespace sosgate::sip {

/// Where messages to a peer go.
struct Flow {
  net::Endpoint peer;
  bool tcp = false;
  /// Of a peer that connected to us: where it listens, should that connection be gone.
  uint16_t listening_port = 0;

  /// From a `sip:` URI whose host, or `maddr`, is an IP address.
  static std::optional<Flow> of_uri(std::string_view uri);

  bool operator==(const Flow&) const = default;
};

/// What DNS is asked for a URI (RFC 3263 §4).
struct HostName {
  enum Transport : uint8_t { kAny, kUdp, kTcp };

  std::string host;   // in lower case
  uint16_t port = 0;  // 0 leaves it to SRV
  Transport transport = kAny;

  static std::optional<HostName> of_uri(std::string_view uri);

  bool operator==(const HostName&) const = default;
  bool operator<(const HostName& other) const {
    return std::tie(host, port, transport) < std::tie(other.host, other.port, other.transport);
  }
};

}  // namespace sosgate::sip
