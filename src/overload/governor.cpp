#include "sosgate/overload/governor.h"

#include <algorithm>
#include <utility>

namespace sosgate {
namespace {

/// A phone's first retransmission comes after T1, which is 2 s at most (TS 24.229 §7.7).
constexpr std::chrono::milliseconds kLongestT1{2200};
/// So long without a refusal or a late reading, and an overload has ended.
constexpr std::chrono::seconds kSettling{2};
/// A storm comes in waves, so what was learned of the queue outlasts each.
constexpr std::chrono::seconds kBrimMemory{60};
/// In about this time, a calm limit that the load has raised falls again.
constexpr std::chrono::seconds kDecay{10};

double in_seconds(Time time) { return std::chrono::duration<double>(time).count(); }

}  // namespace

void Governor::hear(uint32_t limit) {
  state_ = State::kCalm;
  set_limit(limit);
}

Time Governor::target(const Aim& aim) const {
  return std::max(std::min(aim.target, brim_.value_or(aim.target)), base_.value_or(Time{}) * 3 / 2);
}

double Governor::rate(const Aim& aim) const { return limit_ / in_seconds(target(aim)); }

void Governor::set_limit(double limit) { limit_ = std::clamp<double>(limit, kLeast, kMost); }

void Governor::on_tick(const Aim& aim, const Activity& activity, Time now) {
  if (aim.sure && !has_limit()) hear(aim.burst);
  if (aim.yields && state_ == State::kCalm) {
    state_ = State::kOverloaded;
    set_limit(kLeast);
  }
  pressed_ = pressed_ || activity.refused != 0;
  if (activity.refused != 0 || aim.yields) troubled_at_ = now;

  if (activity.answered == 0) {
    on_silence(aim, activity, now);
  } else {
    heard_at_ = now;
    silence_ = {};
    credit_ = std::max(credit_ - static_cast<double>(activity.answered), 0.0);
    if (state_ == State::kSilent) state_ = limit_ <= kLeast ? State::kOverloaded : State::kCalm;
  }

  if (now - troubled_at_ >= std::max<Time>(kSettling, aim.horizon)) {
    if (state_ == State::kOverloaded) state_ = State::kCalm;
    pressed_ = was_pressed_ = false;
    set_limit(std::max<double>(limit_, aim.burst));
  }
  if (now - troubled_at_ >= kBrimMemory) brim_.reset();
  if (state_ != State::kCalm) credit_ = 0;
}

/// Phones that are answered by another path do not retransmit. Those of a dead server do.
void Governor::on_silence(const Aim& aim, const Activity& activity, Time now) {
  const double load = 1.25 * usual_rate_;
  credit_ = activity.outstanding == 0 ? 0
                                      : std::min(credit_ + load * in_seconds(activity.span),
                                                 load * in_seconds(aim.horizon));
  if (silence_.unanswered == 0) missed_at_ = now;
  silence_.unanswered += activity.unanswered;
  silence_.repeated += activity.repeated;
  if (silence_.unanswered < kLeast || now - heard_at_ < aim.horizon) return;

  if (has_limit() && activity.refused != 0) {
    state_ = State::kSilent;
    set_limit(kLeast);
  }
  if (now - missed_at_ < kLongestT1) return;
  const bool dead = aim.sure || (has_limit() && silence_.repeated * 4 >= silence_.unanswered);
  state_ = dead ? State::kSilent : State::kUnheard;
  silence_ = {};
}

void Governor::on_reading(const Aim& aim, const Reading& reading, Time now) {
  if (!has_limit()) return;
  learn_base(aim, reading);
  usual_rate_ += (reading.rate() - usual_rate_) / 4;
  if (now < frozen_until_) return;
  if (overflows(reading)) {
    brim_ = reading.delay * 3 / 5;
    state_ = State::kOverloaded;
    set_limit(reading.rate() * in_seconds(target(aim)));
    // Until what was lost has been sent again, the readings tell of the past.
    troubled_at_ = frozen_until_ = now + kLongestT1;
    return;
  }

  const Time wanted = target(aim);
  const bool late = reading.delay > wanted;
  if (late) troubled_at_ = now;
  if (is_overwhelmed(reading, wanted)) state_ = State::kOverloaded;

  const double goal = std::max<double>(
      reading.ahead + 1 + reading.rate() * in_seconds(wanted - reading.delay), kLeast);
  if (state_ == State::kOverloaded) {
    if (late || goal > limit_) set_limit((limit_ + goal) / 2);
  } else if (!late) {
    const double roomy =
        std::max(goal + 2 * reading.rate() * in_seconds(wanted), reading.ahead + aim.burst);
    const double kept =
        limit_ <= kMostBurst ? 0 : limit_ * (1 - in_seconds(reading.span) / in_seconds(kDecay));
    set_limit(std::max(roomy, kept));
  }
}

/// A burst may press once, and a few requests may be slow for as long as they like.
bool Governor::is_overwhelmed(const Reading& reading, Time target) {
  const double excess = in_seconds(reading.delay) / in_seconds(target);
  lateness_ = excess > 1 && reading.ahead >= 2 * kLeast
                  ? lateness_ + std::chrono::duration_cast<Time>(reading.span * excess)
                  : Time{};
  const bool pressed = std::exchange(pressed_, false);
  const bool again = std::exchange(was_pressed_, pressed);
  return (pressed && (again || excess > 0.5)) || lateness_ >= 10 * target;
}

/// A lone request may also have waited behind another window's, or behind encrypted ones. So the
/// base rises slowly, and not far.
void Governor::learn_base(const Aim& aim, const Reading& reading) {
  if (reading.lone_delay && !aim.crowded) {
    const Time lone = std::min(*reading.lone_delay, reading.delay);
    if (lone <= 4 * aim.target) base_ = base_ ? std::min(lone, *base_ + (lone - *base_) / 4) : lone;
  }
  if (base_) base_ = std::min(*base_, reading.delay);
}

/// A server whose socket holds less than the target's worth is never late: it drops requests,
/// emergency ones too. A queue must be there to blame.
bool Governor::overflows(const Reading& reading) const {
  return reading.rescued >= std::max(reading.answered / 20, 3U) &&
         reading.delay > base_.value_or(Time{}) * 3 / 2 &&
         reading.rate() * in_seconds(reading.delay) >= 2 * kLeast;
}

}  // namespace sosgate
