#pragma once

#include <array>
#include <optional>
#include <string>

#include "proxy/leg.h"
#include "sosgate/base/siphash.h"

namespace sosgate::proxy {

/// The user part of our Record-Route: a dialog's two legs, signed. By it a dialog that is in no
/// table can still be routed, as after a restart, and to nowhere else.
struct RouteToken {
  /// Of the process whose table holds the dialog; 0 if none does.
  uint32_t keeper = 0;
  std::array<Leg, 2> legs;  // by `Party`

  std::string seal(const HashKey& key, std::string_view call_id, std::string_view caller_tag) const;
  static std::optional<RouteToken> open(std::string_view text, const HashKey& key,
                                        std::string_view call_id, std::string_view caller_tag);
};

}  // namespace sosgate::proxy
