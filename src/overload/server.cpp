#include "sosgate/overload/server.h"

#include <utility>

namespace sosgate {
namespace {

using State = Limiter::State;

/// By its latest response.
bool shows_queue(const Window& direct, Time target) {
  return direct.sign().delay > direct.min_rtt().value_or(Time{}) + target / 2;
}

}  // namespace

/// A storm fills this room before anything can be measured, and an emergency call then waits behind
/// it. At worst the server takes one request at a time [AreCaughtInTimeForASlowServerAndAFastOne].
uint32_t Server::burst(Time target) const {
  const std::optional<Time> invite = window(Lane::kInvite).min_rtt();
  if (!invite) return Limiter::kMaxBurst;
  const Time turn = std::min(*invite, window(Lane::kRegister).min_rtt().value_or(*invite));
  const Time bearable = std::max<Time>(3 * target, std::chrono::milliseconds(300));
  return static_cast<uint32_t>(
      std::clamp<int64_t>(bearable / std::max(turn, Time(1)), 40, Limiter::kMaxBurst));
}

Aim Server::aim_of(Lane lane, Time target, Time now) const {
  const Window& registers = window(Lane::kRegister);
  const Window& invites = window(Lane::kInvite);
  Aim aim{
      .target = target,
      .horizon = std::clamp<Time>(4 * target, std::chrono::seconds(1), InFlight::kLongestHorizon),
      .headroom = 3 * target,
      .burst = burst(target),
      .direct = is_direct(lane),
      .sure = is_next_hop()};
  // So that a queue is not learned as the REGISTERs' min RTT [EveryStorm].
  aim.busy = lane != Lane::kInvite &&
             invites.figures().delay > invites.min_rtt().value_or(Time{}) * 3 / 2 + target / 4;
  double others = 0;  // the requests a second that the other overloaded windows admit
  for (const Lane other : kLanes) {
    if (other == lane || window(other).state() != State::kOverloaded) continue;
    const Window::Figures figures = window(other).figures();
    // Nor is their queue this window's min RTT [AreCaughtThoughTheyPassedBeforeTheFirstResponse].
    if (figures.outstanding > 2 * Limiter::kMin) aim.busy = true;
    if (other != Lane::kFlood) others += figures.admitted_per_second;
  }
  if (!aim.direct) {
    aim.min_rtt = std::max(registers.min_rtt(), invites.min_rtt());  // [OfTextsFillTheServer]
    // [IsSentNoStormOfTexts]
    aim.sure = aim.sure || registers.state() == State::kSilent || invites.state() == State::kSilent;
  }
  if (lane == Lane::kOther) {  // [ShedsNothingForAFarEndThatSlowsDown]
    const Window& last = invites.sign().entered > registers.sign().entered ? invites : registers;
    if (last.sign().entered >= now - std::chrono::seconds(5))
      aim.queued = shows_queue(last, target);
  }
  if (lane == Lane::kFlood) {
    aim.target /= 2;  // [IsHeldToHalfTheTarget]
    aim.burst /= 2;   // [ThatFloodsHarmsOnlyItself]
    aim.yields = any_is(State::kOverloaded);
    // A flood may cost the server dear though it answers none of it [IsHeldThoughNeverAnswered].
    const bool heard = aim.yields || any_is(State::kCalm) || any_is(State::kSilent);
    aim.sure = aim.sure || (heard && !any_is(State::kUnheard));
  } else {
    // The windows share one queue, and the lower target gives way. That is to be the target of the
    // overloaded window that takes most [SpareTheCallsOfABusyServer].
    const double own = window(lane).figures().admitted_per_second + 1;
    aim.target += std::chrono::duration_cast<Time>(target * std::min(others / own / 5, 1.0));
  }
  return aim;
}

bool Server::any_is(State state) const {
  return std::ranges::any_of(
      kLanes, [&](Lane lane) { return lane != Lane::kFlood && window(lane).state() == state; });
}

void Server::tick(Time target, Time now) {
  Window::Sign latest;
  for (const Window& each : windows_) {
    if (const Window::Sign sign = each.sign(); sign.entered > latest.entered) latest = sign;
  }
  for (const Lane lane : kLanes) {
    const Aim aim = aim_of(lane, target, now);
    // A storm of a new kind would have passed long before its first response [OfCallsOrTexts]. With
    // requests on their way, only that response can show the usual load, but an overloaded server
    // cannot wait for it [OfEveryKindAreCaughtAtTheStart].
    const bool unused = latest.entered != Time::min() && window(lane).figures().outstanding == 0;
    if (aim.sure ||
        (window(lane).state() == State::kStarting && (unused || any_is(State::kOverloaded))))
      window(lane).start_limiting(aim.burst);
    // The queue of REGISTERs may be behind the server, and emergency REGISTERs wait in that too.
    // INVITEs show their own queue best, while answered [AreNotHiddenByAnotherQueueThatIsIdle].
    const Window::Sign own = window(lane).sign();
    const bool speaks_for_itself =
        lane == Lane::kRegister ||
        (lane == Lane::kInvite && own.entered + own.delay > now - target);
    window(lane).tick(aim, speaks_for_itself ? Window::Sign{} : latest, now);
  }
  light_loads.tick(now - std::exchange(ticked_at_, now));
  home_networks.tick(!shows_queue(window(Lane::kRegister), target), now);
}

}  // namespace sosgate
