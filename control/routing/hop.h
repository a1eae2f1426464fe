#pragma once

#include <optional>
#include <string>

#include "sosgate/sip/flow.h"

namespace sosgate::control {

/// A configured next hop.
struct Hop {
  std::string uri;  // with `;lr`
  sip::Flow flow;   // unless it has a name
  std::optional<sip::HostName> name;
  /// Its URI says UDP in so many words, so long requests stay there too.
  bool udp_only = false;

  static std::optional<Hop> parse(const std::string& uri);

  std::string route() const { return '<' + uri + '>'; }
};

/// `uri` with an `lr` parameter.
std::string as_loose_route(const std::string& uri);

}  // namespace sosgate::control
