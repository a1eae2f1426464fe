#pragma once

#include <array>
#include <optional>

#include "sosgate/base/time.h"
#include "sosgate/counters/counters.h"

namespace sosgate::dataplane {

/// Tells which port's link to hold down because the other's has failed, as a cut cable would show
/// at both ends.
class LinkPropagation {
 public:
  /// A link that has just been let up is not taken for failed, or the two would take turns for
  /// ever.
  static constexpr Time kNegotiation = std::chrono::seconds(10);

  explicit LinkPropagation(Time now) : negotiates_until_{now + kNegotiation, now + kNegotiation} {}

  std::optional<Side> port_to_hold(const std::array<bool, 2>& link_up, Time now) {
    if (held_) {
      if (link_up[other_than(*held_)]) {
        negotiates_until_[*held_] = now + kNegotiation;
        held_.reset();
      }
      return held_;
    }
    for (const Side side : kSides) {
      if (link_up[side]) {
        negotiates_until_[side] = now;
      } else if (now >= negotiates_until_[side]) {
        held_ = other_than(side);
      }
    }
    return held_;
  }

 private:
  static Side other_than(Side side) { return side == kAccess ? kCore : kAccess; }

  std::array<Time, 2> negotiates_until_;
  std::optional<Side> held_;
};

}  // namespace sosgate::dataplane
