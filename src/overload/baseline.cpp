#include "sosgate/overload/baseline.h"

#include <algorithm>

namespace sosgate {
namespace {

constexpr Time kMemory = std::chrono::seconds(2);
constexpr std::chrono::seconds kDropDelayMemory{60};  // [IsRememberedBetweenWaves]

}  // namespace

Aim Baseline::adjust(Aim aim) const {
  const Time min_rtt = aim.min_rtt.value_or(min_rtt_.value_or(Time{}));
  // [FillTheServerThoughItsHssIsSlowerThanTheTarget]
  aim.target = std::max(std::min(aim.target, drop_delay_), min_rtt * 3 / 2);
  return aim;
}

void Baseline::on_tick(const Aim& aim, const Activity& activity, bool overloaded, Time now) {
  if (overloaded) overloaded_at_ = now;
  if (now - overloaded_at_ >= kDropDelayMemory) drop_delay_ = Time::max();
  // A load that makes a queue is not usual [OfTextsFillTheServer].
  if (aim.queued.value_or(false)) rate_ *= 0.9;
  // Nor is one that the server does not take up [OfSlowTexts].
  if (activity.refused || (activity.taken_up == 0 && activity.outstanding)) return;
  rate_ += (static_cast<double>(activity.entered) - rate_ * in_seconds(activity.span)) /
           in_seconds(std::max(kMemory, activity.span));
}

/// A server whose socket holds less than the target's worth is never late: it drops requests,
/// emergency ones too. Then responses are missing, and a queue is there to blame.
bool Baseline::on_reading(const Aim& aim, const Reading& reading, const Limiter& limiter,
                          Time now) {
  learn_min_rtt(aim, reading, limiter, now);
  // One early response overtakes many requests [TakesNoEarlyResponseForASurge].
  const double intake = reading.per_second(std::min(reading.taken_up, reading.entered));
  const double answers = reading.per_second(reading.answered);
  const double share = answers < intake ? answers / intake : 1;
  const double usual = answered_share_.value_or(share);
  answered_share_ =
      usual + (share - usual) * std::min(in_seconds(reading.span) / in_seconds(kMemory), 1.0);

  // [IsNoticedBeforePhonesRetransmit]
  const bool surges = intake > 1.5 * rate_ && share < 0.7 * usual;
  // [AreNoticedWhereTheServerDropsRequestsAndIsNeverLate]
  const bool rescued = reading.rescued >= std::max<uint64_t>(reading.answered / 12, Limiter::kMin);
  // [ShedsNothingForADelayThatLoadHasNotCaused]
  const bool queued = reading.delay > min_rtt_.value_or(Time{}) * 3 / 2 &&
                      answers * in_seconds(reading.delay) >= 2 * Limiter::kMin;
  if (!aim.direct || reading.delay >= aim.target || !queued || !(surges || rescued)) return false;
  drop_delay_ = std::min(reading.delay * 3 / 5, drop_delay_);
  return true;
}

/// It falls with any reading, and rises only to the least of a run that no queue can explain.
void Baseline::learn_min_rtt(const Aim& aim, const Reading& reading, const Limiter& limiter,
                             Time now) {
  // Above this, a load that sosgate cannot see is the likelier cause.
  const Time longest = 4 * aim.target;
  if (!min_rtt_ && !aim.busy && reading.lone_delay <= longest) min_rtt_ = reading.lone_delay;
  if (min_rtt_) min_rtt_ = std::min(*min_rtt_, reading.delay);

  const auto extend = [&](Run& run, bool holds) {
    run = holds && !aim.busy ? Run{run.count + 1, run.count == 0 ? now : run.since,
                                   std::min(run.least, reading.delay)}
                             : Run{};
    return run.count != 0;
  };
  const auto adopt = [&](const Run& run) {
    if (run.least <= longest) min_rtt_ = run.least;
    drained_ = unshaped_ = {};
  };
  // There was hardly a request to wait behind [LearnsAFarHigherDelayAtRest].
  const bool drained = limiter.limit() <= Limiter::kMin + 1 && reading.ahead < 2 * Limiter::kMin;
  if (extend(drained_, drained) && drained_.count == 3) adopt(drained_);
  // Arrivals that no limit shapes keep no queue standing [FillAServerWhoseHssHasSlowedInCalm].
  if (extend(unshaped_, !limiter.shapes()) && now - unshaped_.since >= std::chrono::seconds(15))
    adopt(unshaped_);
}

}  // namespace sosgate
