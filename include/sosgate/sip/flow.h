#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <tuple>

#include "sosgate/net/address.h"

namespace sosgate::sip {

enum class Transport : uint8_t { kUdp, kTcp };

/// As a URI's `transport` parameter and an SRV name have it.
constexpr std::string_view name_of(Transport transport) {
  return transport == Transport::kTcp ? "tcp" : "udp";
}
/// In any case. Nothing for a transport that sosgate does not have.
std::optional<Transport> transport_named(std::string_view name);

/// Where messages to a peer go.
struct Flow {
  net::Endpoint peer;
  Transport transport = Transport::kUdp;
  /// Of a peer that connected to us: where it listens, should that connection be gone.
  uint16_t listening_port = 0;

  /// From a `sip:` URI whose host, or `maddr`, is an IP address.
  static std::optional<Flow> of_uri(std::string_view uri);

  /// It is a connection, which loses nothing while it lasts (RFC 3261 §17).
  bool is_reliable() const { return transport != Transport::kUdp; }

  bool operator==(const Flow&) const = default;
};

/// What DNS is asked for a URI (RFC 3263 §4).
struct HostName {
  std::string host;   // in lower case
  uint16_t port = 0;  // 0 leaves it to SRV
  std::optional<Transport> transport;

  static std::optional<HostName> of_uri(std::string_view uri);

  bool operator==(const HostName&) const = default;
  bool operator<(const HostName& other) const {
    return std::tie(host, port, transport) < std::tie(other.host, other.port, other.transport);
  }
};

}  // namespace sosgate::sip
