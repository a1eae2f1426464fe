#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "sosgate/net/address.h"

namespace sosgate::control {

/// Where messages to a peer go.
struct Flow {
  net::Endpoint peer;
  bool tcp = false;
  /// Of a peer that connected to us: where it listens, should that connection be gone.
  uint16_t listening_port = 0;

  /// From a `sip:` URI whose host, or `maddr`, is an IP address. No call waits for DNS.
  static std::optional<Flow> of_uri(std::string_view uri);

  bool operator==(const Flow&) const = default;
};

/// A configured next hop.
struct Hop {
  std::string uri;  // with `;lr`
  Flow flow;

  static std::optional<Hop> parse(const std::string& uri);

  std::string route() const { return '<' + uri + '>'; }
};

/// `uri` with an `lr` parameter.
std::string as_loose_route(const std::string& uri);

}  // namespace sosgate::control
