#include "sosgate/overload/window.h"

#include <utility>

namespace sosgate {

uint64_t Window::limit() const {
  const uint64_t limit = limit_.load(std::memory_order_relaxed);
  // Until there is a reading, each request that is taken up makes room for one more, as in TCP's
  // slow start.
  return delay_.load(std::memory_order_relaxed) == kNoDelay ? limit + samples_.taken_up() : limit;
}

/// Answers are no more than the requests that were admitted, so their room need only catch abuse.
bool Window::has_room(Standing standing, Time now) {
  uint64_t room = limit();
  if (standing == Standing::kRefresh) room += room / 4 + Governor::kLeast / 2;
  if (standing == Standing::kChallengedFlood) room *= 2;
  if (standing == Standing::kChallenged) room += 3 * room + Governor::kMostBurst;
  return usual_load_.covers(now) || backlog_.size() < room;
}

bool Window::regrets(const Backlog::Place& place, Time now) const {
  return state_ == Governor::State::kOverloaded && now - place.entered > std::chrono::seconds(1) &&
         place.ahead > 4 * limit() + 2 * Governor::kMostBurst;
}

bool Window::take_connection(bool known, Time now) {
  const uint32_t rate = connection_rate_.load(std::memory_order_relaxed);
  return backlog_.size() < (known ? 2 * limit() + Governor::kMostBurst : limit()) &&
         (rate == 0 || connections_[known ? 1 : 0].take(Rate(rate, rate / 20 + 1), now));
}

Backlog::Place Window::enter(Time now, bool admitted) {
  if (admitted) ++admitted_;
  return backlog_.enter(now);
}

void Window::on_answer(const Backlog::Place& place, bool rescued, Time now,
                       const Channel* channel) {
  samples_.count_answer(rescued);
  if (channel != nullptr && channels_.bypasses_a_queue(*channel, place.entered, now))
    return backlog_.on_bypass(place);
  const uint32_t taken_up = backlog_.on_answer(place);
  if (taken_up == 0) return;
  const Time delay = std::max(now - place.entered, Time{});
  sign_delay_.store(delay, std::memory_order_relaxed);
  signed_.store(place.entered, std::memory_order_release);
  on_sample({.delay = delay, .ahead = place.ahead, .taken_up = taken_up});
}

void Window::on_sample(const Sample& sample) {
  samples_.add(sample);
  taken_up_ += sample.taken_up;
  // It cannot wait for a tick. What is on its way by the first response shows the usual load.
  if (limit_.load(std::memory_order_relaxed) == kNoLimit)
    start_limiting(std::clamp(backlog_.size() / 4 * 5, Governor::kMostBurst, Governor::kMost));
}

void Window::start_limiting(uint32_t limit) {
  uint32_t none = kNoLimit;
  limit_.compare_exchange_strong(none, limit);
}

void Window::tick(const Governor::Aim& aim, const Sign& sign, Time now) {
  const uint32_t unanswered = backlog_.expire(now - aim.horizon);
  unanswered_ += unanswered;
  if (const auto [count, ahead] = backlog_.overtake(std::min(sign.entered, now)); count != 0) {
    on_sample({.delay = sign.delay, .ahead = ahead, .taken_up = count});
    overtakings_ = {overtakings_.count + 1, overtakings_.delay + sign.delay,
                    overtakings_.ahead + ahead};
  }

  if (const uint32_t limit = limit_; limit != kNoLimit && !governor_.has_limit())
    governor_.hear(limit);
  const bool had_limit = governor_.has_limit();
  const uint64_t entered = backlog_.entered();
  const Governor::Activity activity{
      .span = std::max(now - std::exchange(ticked_at_, now), Time(Backlog::kTick) / 2),
      .entered = entered - std::exchange(entered_at_tick_, entered),
      .taken_up = taken_up_.exchange(0),
      .refused = refused_.exchange(0),
      .outstanding = backlog_.size(),
      .unanswered = unanswered,
      .repeated = repeated_.exchange(0)};
  governor_.on_tick(aim, activity, now);
  const uint64_t admitted = admitted_;
  usual_load_.on_tick(activity.span, admitted - std::exchange(admitted_at_tick_, admitted),
                      activity.refused != 0, aim.queue);
  read(aim, now);
  if (governor_.has_limit() || had_limit)
    limit_ = governor_.has_limit() ? governor_.limit() : kNoLimit;
  publish(aim, now);
}

void Window::read(const Governor::Aim& aim, Time now) {
  const uint64_t entered = backlog_.entered();
  if (const uint32_t size = samples_.size()) {
    const Time span = now - sampling_since_;
    if (span < (size >= Governor::kLeast || overtakings_.count > 1 ? aim.target : aim.horizon))
      return;
    Governor::Reading reading = samples_.take(span);
    // Those show the queue alone, where the window's own responses may include a far end's time.
    if (const auto seen = std::exchange(overtakings_, {}); seen.count != 0) {
      reading.delay = seen.delay / seen.count;
      reading.ahead = static_cast<double>(seen.ahead) / seen.count;
    }
    reading.entered = entered - entered_at_sampling_;
    governor_.on_reading(aim, reading, now);
    delay_ = reading.delay;
    read_at_ = now;
  }
  sampling_since_ = now;
  entered_at_sampling_ = entered;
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
          .outstanding = backlog_.size(),
          .admitted_per_second = admitted_per_second_,
          .admitted = admitted_,
          .unanswered = unanswered_};
}

}  // namespace sosgate
