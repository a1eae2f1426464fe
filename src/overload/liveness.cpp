#include "sosgate/overload/liveness.h"

namespace sosgate {

bool Liveness::on_tick(const Aim& aim, const Activity& activity, Time now) {
  // A phone first retransmits after T1, at most 2 s (TS 24.229 §7.7) [IsProbedAndThenFilledAgain].
  constexpr std::chrono::milliseconds kLongestT1{2200};
  constexpr std::chrono::seconds kStale{40};  // [ForgetsASilenceOnceNothingIsAsked]

  if (activity.entered != 0) asked_at_ = now;
  if (state_ == State::kSilent && (activity.taken_up != 0 || now - asked_at_ >= kStale)) hear();
  if (activity.taken_up != 0) {
    heard_at_ = now;
    unanswered_ = retransmitted_ = 0;
    return false;
  }
  if (unanswered_ == 0) missed_at_ = now;
  unanswered_ += activity.unanswered;
  retransmitted_ += activity.retransmitted;
  if (unanswered_ < Limiter::kMin || now - heard_at_ < aim.horizon) return false;

  const bool probes = has_limit() && activity.refused;
  if (probes) state_ = State::kSilent;
  if (now - missed_at_ >= kLongestT1) {
    const bool dead = aim.sure || (has_limit() && aim.direct && 4 * retransmitted_ >= unanswered_);
    if (!dead) state_ = State::kUnheard;
    if (dead && aim.direct) state_ = State::kSilent;
    unanswered_ = retransmitted_ = 0;
  }
  return probes;
}

}  // namespace sosgate
