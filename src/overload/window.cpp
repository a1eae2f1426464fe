#include "sosgate/overload/window.h"

#include <utility>

namespace sosgate {

bool Window::has_room(Standing standing) const {
  uint64_t limit = limit_.load(std::memory_order_relaxed);
  // Until there is a reading, each response makes room for one more, as in TCP's slow start.
  if (delay_.load(std::memory_order_relaxed) == kNoDelay) limit += samples_.size();
  const uint64_t room = standing == Standing::kNew       ? limit
                        : standing == Standing::kRefresh ? limit + limit / 4 + Governor::kLeast / 2
                                                         : 2 * limit + Governor::kMostBurst;
  return outstanding_.load(std::memory_order_relaxed) < room;
}

bool Window::take_connection(Standing standing, Time now) {
  const uint32_t rate = connection_rate_.load(std::memory_order_relaxed);
  SharedBucket& bucket = connections_[standing == Standing::kNew ? 0 : 1];
  return has_room(standing) && (rate == 0 || bucket.take(Rate(rate, rate / 20 + 1), now));
}

uint32_t Window::enter(Time now, bool admitted) {
  if (admitted) ++admitted_;
  const uint32_t ahead = outstanding_++;
  // A thread's clock may be older than the last tick's.
  ++waiting_[static_cast<size_t>(std::max<int64_t>(now / kTick, expired_until_)) % kSlots];
  return ahead;
}

void Window::on_answer(Time entered, const Sample& sample) {
  samples_.add(sample);
  ++answered_;
  // It cannot wait for a tick. What is on its way by the first response shows the usual load.
  if (!has_limit())
    start_limiting(std::clamp<uint32_t>(outstanding_, Governor::kMostBurst, Governor::kMost));

  const int64_t tick = entered / kTick;
  if (tick < expired_until_) return;
  std::atomic<uint32_t>& slot = waiting_[static_cast<size_t>(tick) % kSlots];
  for (uint32_t count = slot; count != 0;) {
    if (slot.compare_exchange_weak(count, count - 1)) {
      --outstanding_;
      return;
    }
  }
}

void Window::start_limiting(uint32_t limit) {
  uint32_t none = kNoLimit;
  limit_.compare_exchange_strong(none, limit);
}

void Window::expire(int64_t until) {
  const int64_t from = expired_until_;
  if (until <= from) return;
  expired_until_ = until;
  for (int64_t tick = std::max<int64_t>(from, until - int64_t{kSlots}); tick < until; ++tick) {
    const uint32_t count = waiting_[static_cast<size_t>(tick) % kSlots].exchange(0);
    outstanding_ -= count;
    unanswered_ += count;
  }
}

void Window::tick(const Governor::Aim& aim, double share, Time now) {
  const uint64_t unanswered = unanswered_;
  expire((now - aim.horizon) / kTick);
  if (const uint32_t limit = limit_; limit != kNoLimit && !governor_.has_limit())
    governor_.hear(limit);
  const bool had_limit = governor_.has_limit();
  governor_.on_tick(aim,
                    {.span = now - std::exchange(ticked_at_, now),
                     .answered = answered_.exchange(0),
                     .refused = refused_.exchange(0),
                     .outstanding = outstanding_,
                     .unanswered = unanswered_ - unanswered,
                     .repeated = repeated_.exchange(0)},
                    now);

  const Time span = now - sampling_since_;
  if (samples_.size() == 0) {
    sampling_since_ = now;
  } else if (span >= (samples_.size() >= Governor::kLeast ? aim.target : aim.horizon)) {
    const Governor::Reading reading = samples_.take(share, span);
    governor_.on_reading(aim, reading, now);
    delay_ = reading.delay;
    read_at_ = sampling_since_ = now;
  }

  if (governor_.has_limit() || had_limit)
    limit_ = governor_.has_limit() ? governor_.limit() : kNoLimit;
  publish(aim, now);
}

void Window::publish(const Governor::Aim& aim, Time now) {
  state_ = governor_.state();
  // Somewhat above the rate, so that the window stays full and can grow.
  connection_rate_ =
      governor_.holds_back() ? static_cast<uint32_t>(governor_.rate(aim) * 1.25) + 1 : 0;
  if (now - read_at_ > 3 * aim.horizon) delay_ = kNoDelay;
  if (const std::chrono::duration<double> span = now - rated_at_; span.count() >= 1) {
    const uint64_t admitted = admitted_;
    admitted_per_second_ =
        static_cast<uint32_t>(static_cast<double>(admitted - admitted_then_) / span.count());
    admitted_then_ = admitted;
    rated_at_ = now;
  }
}

Window::Figures Window::figures() const {
  const Time delay = delay_;
  const uint32_t limit = limit_;
  return {.state = state_,
          .delay = delay != kNoDelay ? std::optional(delay) : std::nullopt,
          .limit = limit != kNoLimit ? std::optional(limit) : std::nullopt,
          .outstanding = outstanding_,
          .admitted_per_second = admitted_per_second_,
          .admitted = admitted_,
          .unanswered = unanswered_};
}

}  // namespace sosgate
