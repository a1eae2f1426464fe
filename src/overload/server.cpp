#include "sosgate/overload/server.h"

namespace sosgate {

/// A storm fills this room before anything can be measured, and an emergency call then waits behind
/// it. At worst the server takes one request at a time, each for as long as a lone one.
uint32_t Server::burst(Time target) const {
  const std::optional<Time> other = governor(Lane::kOther).base();
  if (!other) return Governor::kMostBurst;
  const Time turn = std::min(*other, governor(Lane::kRegister).base().value_or(*other));
  return static_cast<uint32_t>(std::clamp<int64_t>(
      std::max<Time>(3 * target, std::chrono::milliseconds(300)) / std::max(turn, Time(1)), 40,
      Governor::kMostBurst));
}

Governor::Aim Server::aim_of(Lane lane, Time target) const {
  Governor::Aim aim{
      .target = target,
      .horizon = std::clamp<Time>(4 * target, std::chrono::seconds(1), Window::kLongestHorizon),
      .burst = burst(target),
      .sure = is_next_hop()};
  double others = 0;
  bool heard = false;
  bool unheard = false;
  for (const Lane other : kLanes) {
    if (other == lane) continue;
    heard = heard || governor(other).has_limit();
    unheard = unheard || governor(other).state() == Governor::State::kUnheard;
    if (governor(other).state() != Governor::State::kOverloaded) continue;
    aim.crowded = true;
    others += window(other).figures().admitted_per_second;
  }
  if (lane == Lane::kFlood) {
    aim.target = target / 2;
    aim.burst /= 2;
    aim.yields = aim.crowded;
    // A flood may cost the server dear though it answers none of it.
    aim.sure = aim.sure || (heard && !unheard);
  } else if (aim.crowded) {
    // The windows share one queue, and the one with the lower target gives way. That is the one
    // that is overloaded; of two, the one that takes more.
    const double own = window(lane).figures().admitted_per_second + 1;
    const double slack = governor(lane).holds_back() ? std::min(others / own / 5, 1.0) : 1;
    aim.target += std::chrono::duration_cast<Time>(target * slack);
  }
  return aim;
}

void Server::tick(Time target, Time now) {
  for (const Lane lane : kLanes) {
    const Governor::Aim aim = aim_of(lane, target);
    // A first response would be long in coming now.
    if (aim.crowded && governor(lane).state() == Governor::State::kStarting)
      window(lane).start_limiting(aim.burst);
    // Many of the others wait for a far end. As in CoDel, the quickest show the queue.
    window(lane).tick(aim, lane == Lane::kRegister ? 0.5 : 0.1, now);
  }
}

}  // namespace sosgate
