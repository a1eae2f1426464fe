#include "sosgate/overload/limiter.h"

#include <algorithm>
#include <utility>

namespace sosgate {
namespace {

/// So long without trouble, and an overload has ended.
constexpr std::chrono::seconds kSettling{2};
/// In about this time, a calm limit that the load has raised falls again [ShedsNothingAfterALull].
constexpr std::chrono::seconds kDecay{10};

}  // namespace

double Limiter::next_limit(double limit, bool overloaded, const Aim& aim, const Reading& reading) {
  const bool late = reading.delay > aim.target;
  // One response after a silence shows much taken up, and not how fast [OfTextsFillTheServer].
  const double rate =
      reading.per_second(late ? reading.taken_up : std::min(reading.taken_up, reading.entered));
  if (reading.overflows)  // [IsDrainedAtOnce]
    limit = std::min(limit, reading.per_second(reading.answered) * in_seconds(aim.target));
  if (overloaded) {
    const double goal =
        std::max<double>(reading.ahead + 1 + rate * in_seconds(aim.target - reading.delay), kMin);
    // A queue that long soon brings retransmissions [LearnsAFarHigherDelayAtRest].
    if (reading.delay > 2 * aim.target) limit = std::min(limit, goal);
    if (late || goal > limit) limit = (limit + goal) / 2;  // [ShedsLittleForAPause]
  } else if (!late) {  // A queue must not raise its own limit [AreMadeByAServerThatSlowsDown].
    const double room = rate * in_seconds(std::min(aim.headroom, 3 * aim.target));
    const double kept =
        limit > kMaxBurst ? limit * (1 - in_seconds(reading.span) / in_seconds(kDecay)) : 0;
    limit = std::max(reading.ahead + std::max<double>(room, aim.burst), kept);
  }
  return std::clamp<double>(limit, kMin, kMax);
}

void Limiter::back_off(Time now) {
  limit_ = kMin;
  overloaded_ = true;
  troubled_at_ = now;
}

void Limiter::on_tick(const Aim& aim, bool refused, Time now) {
  if (aim.yields && !overloaded_) back_off(now);  // [EveryStorm]
  pressed_ = pressed_ || refused;
  // A prompt server may be pressed by a mere burst [TakesABurstForNoOverload].
  if ((refused && !prompt_) || aim.yields) troubled_at_ = now;
  if (now - troubled_at_ >= std::max<Time>(kSettling, aim.horizon)) overloaded_ = pressed_ = false;

  if (const Time before = std::exchange(headroom_, aim.headroom); before > headroom_)
    limit_ *= in_seconds(headroom_) / in_seconds(before);  // [ScalesItsRoomToANewTarget]
  limit_ = std::max<double>(limit_, overloaded_ ? kMin : aim.burst);
}

void Limiter::on_reading(const Aim& aim, const Reading& reading, Time now) {
  const double excess = in_seconds(reading.delay) / in_seconds(aim.target);
  prompt_ = excess < 1.0 / 3;
  if (excess > 1) troubled_at_ = now;  // [StaysOverloadedWhileTheServerIsLate]

  // A load may expire before it fills the room, or be dropped [AreCaughtThoughTheyFillNoLimit].
  const bool drops =
      2 * reading.retransmitted > reading.entered && 2 * reading.answered < reading.entered;
  // A few slow requests are no load [TakesAFewSlowRequestsForNoOverload].
  const bool too_late =
      aim.direct && reading.ahead >= 2 * kMin && reading.delay > (drops ? aim.target : aim.horizon);
  lateness_ =
      too_late ? lateness_ + std::chrono::duration_cast<Time>(reading.span * excess) : Time{};
  if (std::exchange(pressed_, false) || reading.overflows || lateness_ >= 10 * aim.target)
    overloaded_ = true;
  limit_ = next_limit(limit_, overloaded_, aim, reading);
}

}  // namespace sosgate
