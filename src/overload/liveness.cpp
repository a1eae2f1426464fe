#include "sosgate/overload/liveness.h"

namespace sosgate {

bool Liveness::on_tick(const Aim& aim, const Activity& activity, Time now) {
  constexpr std::chrono::seconds kStale{40};  // [ForgetsASilenceOnceNothingIsAsked]

  if (activity.entered != 0) asked_at_ = now;
  if (state_ == State::kSilent && (activity.taken_up != 0 || now - asked_at_ >= kStale)) hear();
  if (activity.taken_up != 0) {
    heard_at_ = now;
    silence_ = {};
    return false;
  }
  silence_.unanswered += activity.unanswered;
  silence_.missed += static_cast<double>(activity.retransmitted + activity.sure);
  // What expires until then entered before the last response, so `missed` may lack it.
  if (now - heard_at_ < aim.horizon) return false;
  if (silence_.overdue + silence_.recent == 0) silence_.round_began = now;
  silence_.recent += static_cast<double>(activity.unanswered);
  if (silence_.unanswered < Limiter::kMin) return false;

  const bool probes = has_limit() && activity.refused;
  if (probes) state_ = State::kSilent;
  // A request is unanswered after 1 s or more, and a phone first retransmits after T1, at most 2 s
  // (TS 24.229 §7.7). So it is weighed only a round later [BeginsWhileTheServerIsDown].
  if (now - silence_.round_began >= std::chrono::milliseconds(1200)) end_round(aim, now);
  return probes;
}

void Liveness::end_round(const Aim& aim, Time now) {
  constexpr double kKept = 0.75;

  if (2 * silence_.overdue >= Limiter::kMin) {
    const bool dead =
        aim.sure || (was_heard_ && aim.direct && 4 * silence_.missed >= silence_.overdue);
    if (!dead) state_ = State::kUnheard;
    if (dead && aim.direct) state_ = State::kSilent;
    silence_.overdue *= kKept;
    silence_.missed *= kKept;
  }
  silence_.round_began = now;
  silence_.overdue += silence_.recent;
  silence_.recent = 0;
}

}  // namespace sosgate
