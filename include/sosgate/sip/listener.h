#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "sosgate/net/address.h"

namespace sosgate::sip {

/// A name or an address under which others know a role.
struct Alias {
  std::string host;   // an IPv6 address keeps its brackets
  uint16_t port = 0;  // 0 for the one that is listened on

  static std::optional<Alias> parse(std::string_view text);

  bool operator==(const Alias&) const = default;
};

/// Where a role listens, on UDP and TCP. A change needs a restart.
struct Listener {
  /// One for each address family at most; none without the role.
  std::vector<net::Endpoint> endpoints;
  /// What Via, Record-Route and Path say instead. An address serves its family, and a name both.
  std::vector<Alias> advertised;
  uint32_t max_connections = 10'000;
  std::chrono::seconds idle_timeout{1800};
  std::chrono::seconds message_timeout{10};

  bool enabled() const { return !endpoints.empty(); }
  /// Null if it has no address of that family.
  const net::Endpoint* facing(const net::Address& peer) const;
  /// The host and port that `peer` is told.
  std::string name_toward(const net::Address& peer) const;
};

/// Letters, digits, hyphens and underscores, in labels of which the last is no number.
bool is_host_name(std::string_view text);

}  // namespace sosgate::sip
