#include "sosgate/overload/server.h"

namespace sosgate {

/// A storm fills this room before anything can be measured, and an emergency call then waits behind
/// it. At worst the server takes one request at a time, each for as long as a lone one.
uint32_t Server::burst(Time target) const {
  const std::optional<Time> invite = limiter(Lane::kInvite).min_rtt();
  if (!invite) return Limiter::kMaxBurst;
  const Time turn = std::min(*invite, limiter(Lane::kRegister).min_rtt().value_or(*invite));
  const Time bearable = std::max<Time>(3 * target, std::chrono::milliseconds(300));
  return static_cast<uint32_t>(
      std::clamp<int64_t>(bearable / std::max(turn, Time(1)), 40, Limiter::kMaxBurst));
}

UsualLoad::Queue Server::queue(Time target, Time now) const {
  const bool by_invite =
      window(Lane::kInvite).sign().entered > window(Lane::kRegister).sign().entered;
  const Lane lane = by_invite ? Lane::kInvite : Lane::kRegister;
  const Window::Sign sign = window(lane).sign();
  if (sign.entered < now - std::chrono::seconds(5)) return UsualLoad::Queue::kUnknown;
  return sign.delay > limiter(lane).min_rtt().value_or(Time{}) + target / 2
             ? UsualLoad::Queue::kLong
             : UsualLoad::Queue::kShort;
}

Limiter::Aim Server::aim_of(Lane lane, Time target) const {
  Limiter::Aim aim{
      .target = target,
      .horizon = std::clamp<Time>(4 * target, std::chrono::seconds(1), InFlight::kLongestHorizon),
      .headroom = 3 * target,
      .burst = burst(target),
      .direct = is_direct(lane),
      .sure = is_next_hop()};
  if (!aim.direct)
    aim.min_rtt = std::max(limiter(Lane::kRegister).min_rtt(), limiter(Lane::kInvite).min_rtt());
  double others = 0;
  bool heard = false;
  bool unheard = false;
  for (const Lane other : kLanes) {
    if (other == lane) continue;
    heard = heard || limiter(other).has_limit();
    unheard = unheard || limiter(other).state() == Limiter::State::kUnheard;
    const bool silent = limiter(other).state() == Limiter::State::kSilent;
    aim.sure = aim.sure || (silent && is_direct(other) && !aim.direct);
    const Window::Figures figures = window(other).figures();
    if (other == Lane::kInvite && figures.delay)
      aim.busy = aim.busy ||
                 *figures.delay > limiter(other).min_rtt().value_or(Time{}) * 3 / 2 + target / 4;
    if (limiter(other).state() != Limiter::State::kOverloaded) continue;
    aim.busy = aim.busy || figures.outstanding > 2 * Limiter::kMin;
    if (other == Lane::kFlood) continue;
    aim.crowded = true;
    others += figures.admitted_per_second;
  }
  if (lane == Lane::kFlood) {
    aim.target /= 2;
    aim.headroom /= 2;
    aim.burst /= 2;
    aim.yields = aim.crowded;
    // A flood may cost the server dear though it answers none of it.
    aim.sure = aim.sure || (heard && !unheard);
  } else if (aim.crowded) {
    // The windows share one queue, and the one with the lower target gives way. That is the one
    // that is overloaded; of two, the one that takes more.
    const double own = window(lane).figures().admitted_per_second + 1;
    const double slack = limiter(lane).holds_back() ? std::min(others / own / 5, 1.0) : 1;
    aim.target += std::chrono::duration_cast<Time>(target * slack);
  }
  return aim;
}

void Server::tick(Time target, Time now) {
  Window::Sign latest;
  for (const Window& each : windows_) {
    if (const Window::Sign sign = each.sign(); sign.entered > latest.entered) latest = sign;
  }
  for (const Lane lane : kLanes) {
    Limiter::Aim aim = aim_of(lane, target);
    if (lane == Lane::kOther) aim.queue = queue(target, now);
    // A storm of a new kind would have passed long before its first response. But at the start,
    // with requests on their way, only that response can show the usual load.
    const bool heard = latest.entered != Time::min();
    if (limiter(lane).state() == Limiter::State::kStarting &&
        (aim.crowded || (heard && window(lane).figures().outstanding == 0)))
      window(lane).start_limiting(aim.burst);
    // The queue of REGISTERs may be behind the server, and emergency REGISTERs wait in that too.
    // INVITEs show their own queue best, so long as they are being answered.
    const Window::Sign own = window(lane).sign();
    const bool speaks_for_itself =
        lane == Lane::kRegister ||
        (lane == Lane::kInvite && own.entered + own.delay > now - target);
    window(lane).tick(aim, speaks_for_itself ? Window::Sign{} : latest, now);
  }
}

}  // namespace sosgate
