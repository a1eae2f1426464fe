#include "sosgate/overload/limiter.h"

#include <algorithm>
#include <utility>

namespace sosgate {
namespace {

/// A phone's first retransmission comes after T1, which is 2 s at most (TS 24.229 §7.7).
constexpr std::chrono::milliseconds kLongestT1{2200};
/// So long without trouble, and an overload has ended.
constexpr std::chrono::seconds kSettling{2};
/// A storm comes in waves, so what was learned of the queue outlasts each.
constexpr std::chrono::seconds kDropDelayMemory{60};
/// With no request for so long, a silence is no longer known to last.
constexpr std::chrono::seconds kStale{40};
/// In about this time, a calm limit that the load has raised falls again.
constexpr std::chrono::seconds kDecay{10};

double in_seconds(Time time) { return std::chrono::duration<double>(time).count(); }

}  // namespace

void Limiter::hear(uint32_t limit) {
  state_ = State::kCalm;
  set_limit(limit);
}

Time Limiter::target(const Aim& aim) const {
  const Time rest = aim.min_rtt.value_or(min_rtt_.get().value_or(Time{}));
  return std::max(std::min(aim.target, drop_delay_.value_or(aim.target)), rest * 3 / 2);
}

double Limiter::rate(const Aim& aim) const { return limit_ / in_seconds(target(aim)); }

void Limiter::set_limit(double limit) { limit_ = std::clamp<double>(limit, kMin, kMax); }

void Limiter::on_tick(const Aim& aim, const Activity& activity, Time now) {
  if (aim.sure && !has_limit()) hear(aim.burst);
  if (aim.yields && state_ == State::kCalm) {
    state_ = State::kOverloaded;
    set_limit(kMin);
  }
  if (const Time before = std::exchange(headroom_, aim.headroom);
      before > headroom_ && limit_ > aim.burst)
    set_limit(std::max<double>(limit_ * in_seconds(headroom_) / in_seconds(before), aim.burst));
  pressed_ = pressed_ || activity.refused != 0;
  retransmitted_ += activity.retransmitted;
  if ((activity.refused != 0 && !prompt_) || aim.yields) troubled_at_ = now;

  if (activity.taken_up == 0) {
    on_silence(aim, activity, now);
  } else {
    on_progress(activity, now);
  }

  if (activity.entered != 0) asked_at_ = now;
  if (state_ == State::kSilent && now - asked_at_ >= kStale) state_ = State::kCalm;
  if (now - troubled_at_ >= std::max<Time>(kSettling, aim.horizon)) {
    if (state_ == State::kOverloaded) state_ = State::kCalm;
    pressed_ = was_pressed_ = false;
    set_limit(std::max<double>(limit_, aim.burst));
  }
  if (now - troubled_at_ >= kDropDelayMemory) drop_delay_.reset();
  if (state_ != State::kCalm) credit_ = 0;
}

void Limiter::on_progress(const Activity& activity, Time now) {
  const double rate = static_cast<double>(activity.entered) / in_seconds(activity.span);
  if (activity.refused == 0) usual_rate_ = (7 * usual_rate_.value_or(rate) + rate) / 8;
  heard_at_ = now;
  silence_ = {};
  credit_ = 0;
  if (state_ == State::kSilent) state_ = limit_ <= kMin ? State::kOverloaded : State::kCalm;
}

/// Phones that are answered by another path do not retransmit. Those of a dead server do, but so do
/// those of a slow far end.
void Limiter::on_silence(const Aim& aim, const Activity& activity, Time now) {
  const double load = 1.25 * usual_rate_.value_or(0);
  credit_ = activity.outstanding == 0 ? 0
                                      : std::min(credit_ + load * in_seconds(activity.span),
                                                 load * in_seconds(aim.horizon));
  if (silence_.unanswered == 0) missed_at_ = now;
  silence_.unanswered += activity.unanswered;
  silence_.retransmitted += activity.retransmitted;
  if (silence_.unanswered < kMin || now - heard_at_ < aim.horizon) return;

  prompt_ = false;
  if (has_limit() && activity.refused != 0) {
    state_ = State::kSilent;
    set_limit(kMin);
  }
  if (now - missed_at_ < kLongestT1) return;
  const bool dead =
      aim.sure || (has_limit() && aim.direct && silence_.retransmitted * 4 >= silence_.unanswered);
  if (!dead) state_ = State::kUnheard;
  if (dead && aim.direct) state_ = State::kSilent;
  silence_ = {};
}

void Limiter::on_reading(const Aim& aim, const Reading& reading, Time now) {
  if (!has_limit()) return;
  learn_min_rtt(aim, reading, now);
  if (overflows(aim, reading)) {
    drop_delay_ = std::min(reading.delay * 3 / 5, drop_delay_.value_or(aim.target));
    state_ = State::kOverloaded;
    set_limit(std::min(limit_, reading.per_second(reading.answered) * in_seconds(target(aim))));
  }

  const double weight = std::min(in_seconds(reading.span) / in_seconds(kSettling), 1.0);
  usual_intake_ += (reading.per_second(reading.taken_up) - usual_intake_) * weight;
  usual_answers_ += (reading.per_second(reading.answered) - usual_answers_) * weight;

  const Time wanted = target(aim);
  const bool late = reading.delay > wanted;
  prompt_ = reading.delay < wanted / 3;
  if (late) troubled_at_ = now;
  if (is_overwhelmed(aim, reading)) state_ = State::kOverloaded;

  // One response after a silence shows much taken up, and not how fast.
  const double rate = reading.per_second(
      late ? reading.taken_up : std::min<uint64_t>(reading.taken_up, reading.entered));
  if (state_ == State::kOverloaded) {
    const double goal =
        std::max<double>(reading.ahead + 1 + rate * in_seconds(wanted - reading.delay), kMin);
    // A queue that long soon brings retransmissions, which lengthen it.
    if (reading.delay > 2 * wanted) limit_ = std::min(limit_, goal);
    if (late || goal > limit_) set_limit((limit_ + goal) / 2);
  } else if (!late) {
    const double room = rate * in_seconds(std::min(aim.headroom, 3 * wanted));
    const double kept =
        limit_ <= kMaxBurst ? 0 : limit_ * (1 - in_seconds(reading.span) / in_seconds(kDecay));
    set_limit(std::max(reading.ahead + std::max<double>(room, aim.burst), kept));
  }
}

/// A burst may press once. A load too small to fill the room before it expires never presses, so
/// lateness counts too, where it cannot be innocent.
bool Limiter::is_overwhelmed(const Aim& aim, const Reading& reading) {
  const Time wanted = target(aim);
  const double excess = in_seconds(reading.delay) / in_seconds(wanted);
  // A full socket caps the delay, and drops the rest.
  const bool drops = 2 * std::exchange(retransmitted_, 0) > reading.entered &&
                     2 * uint64_t{reading.answered} < reading.entered;
  const bool too_late =
      aim.crowded || (aim.direct && drops) ? excess > 1 : aim.direct && reading.delay > aim.horizon;
  lateness_ = too_late && reading.ahead >= 2 * kMin
                  ? lateness_ + std::chrono::duration_cast<Time>(reading.span * excess)
                  : Time{};
  const bool pressed = std::exchange(pressed_, false);
  const bool again = std::exchange(was_pressed_, pressed);
  return (pressed && (again || excess > 0.5)) || lateness_ >= 10 * wanted;
}

void Limiter::learn_min_rtt(const Aim& aim, const Reading& reading, Time now) {
  using Evidence = MinRtt::Evidence;
  const Time most = 4 * aim.target;
  if (reading.lone_delay && *reading.lone_delay <= most && !aim.busy)
    min_rtt_.guess(*reading.lone_delay);
  const bool at_floor = limit_ <= kMin + 1;
  Evidence evidence = Evidence::kNone;
  if (!aim.busy && (at_floor || (state_ == State::kCalm && !pressed_)))
    evidence = at_floor && reading.ahead < 2 * kMin ? Evidence::kStrong : Evidence::kSteady;
  min_rtt_.on_reading(reading.delay, evidence, most, now);
}

/// A server whose socket holds less than the target's worth is never late: it drops requests,
/// emergency ones too. Then a queue is there to blame, and responses are missing: either more than
/// before the load rose, or until their requests are sent again.
bool Limiter::overflows(const Aim& aim, const Reading& reading) const {
  // One early response overtakes many requests, though no more have come than usual.
  const double intake = reading.per_second(std::min<uint64_t>(reading.taken_up, reading.entered));
  const double answers = reading.per_second(reading.answered);
  const bool queued = reading.delay > min_rtt_.get().value_or(Time{}) * 3 / 2 &&
                      answers * in_seconds(reading.delay) >= 2 * kMin;
  const bool suddenly = intake > 1.5 * usual_intake_ && answers < 0.8 * intake &&
                        answers * usual_intake_ < 0.7 * intake * usual_answers_;
  const bool rescued = reading.rescued >= std::max(reading.answered / 12, kMin);
  return aim.direct && reading.delay < aim.target && queued && (suddenly || rescued);
}

}  // namespace sosgate
