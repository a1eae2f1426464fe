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
bool Window::has_room(AdmissionClass admission_class, Time now) {
  uint64_t room = limit();
  if (admission_class == AdmissionClass::kRefresh) room += room / 4 + Limiter::kMin / 2;
  if (admission_class == AdmissionClass::kChallengedFlood) room *= 2;
  if (admission_class == AdmissionClass::kChallenged) room += 3 * room + Limiter::kMaxBurst;
  return usual_load_.covers(now) || in_flight_.size() < room;
}

bool Window::regrets(const InFlight::Place& place, Time now) const {
  return state_ == Limiter::State::kOverloaded && now - place.entered > std::chrono::seconds(1) &&
         place.ahead > 4 * limit() + 2 * Limiter::kMaxBurst;
}

bool Window::take_connection(bool known, Time now) {
  const uint32_t rate = connection_rate_.load(std::memory_order_relaxed);
  return in_flight_.size() < (known ? 2 * limit() + Limiter::kMaxBurst : limit()) &&
         (rate == 0 || connections_[known ? 1 : 0].take(Rate(rate, rate / 20 + 1), now));
}

InFlight::Place Window::enter(Time now, bool admitted) {
  if (admitted) ++admitted_;
  return in_flight_.enter(now);
}

void Window::on_answer(const InFlight::Place& place, bool rescued, Time now,
                       const ResponseClass* response_class) {
  samples_.count_answer(rescued);
  if (response_class != nullptr &&
      response_classes_.bypasses_a_queue(*response_class, place.entered, now))
    return in_flight_.on_bypass(place);
  const uint32_t taken_up = in_flight_.on_answer(place);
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
    start_limiting(std::clamp(in_flight_.size() / 4 * 5, Limiter::kMaxBurst, Limiter::kMax));
}

void Window::start_limiting(uint32_t limit) {
  uint32_t none = kNoLimit;
  limit_.compare_exchange_strong(none, limit);
}

void Window::tick(const Limiter::Aim& aim, const Sign& sign, Time now) {
  const uint32_t unanswered = in_flight_.expire(now - aim.horizon);
  unanswered_ += unanswered;
  if (const auto [count, ahead] = in_flight_.overtake(std::min(sign.entered, now)); count != 0) {
    on_sample({.delay = sign.delay, .ahead = ahead, .taken_up = count});
    overtakings_ = {overtakings_.count + 1, overtakings_.delay + sign.delay,
                    overtakings_.ahead + ahead};
  }

  if (const uint32_t limit = limit_; limit != kNoLimit && !limiter_.has_limit())
    limiter_.hear(limit);
  const bool had_limit = limiter_.has_limit();
  const uint64_t entered = in_flight_.entered();
  const Limiter::Activity activity{
      .span = std::max(now - std::exchange(ticked_at_, now), Time(InFlight::kTick) / 2),
      .entered = entered - std::exchange(entered_at_tick_, entered),
      .taken_up = taken_up_.exchange(0),
      .refused = refused_.exchange(0),
      .outstanding = in_flight_.size(),
      .unanswered = unanswered,
      .retransmitted = retransmitted_.exchange(0)};
  limiter_.on_tick(aim, activity, now);
  const uint64_t admitted = admitted_;
  usual_load_.on_tick(activity.span, admitted - std::exchange(admitted_at_tick_, admitted),
                      activity.refused != 0, aim.queue);
  read(aim, now);
  if (limiter_.has_limit() || had_limit)
    limit_ = limiter_.has_limit() ? limiter_.limit() : kNoLimit;
  publish(aim, now);
}

void Window::read(const Limiter::Aim& aim, Time now) {
  const uint64_t entered = in_flight_.entered();
  if (const uint32_t size = samples_.size()) {
    const Time span = now - sampling_since_;
    if (span < (size >= Limiter::kMin || overtakings_.count > 1 ? aim.target : aim.horizon)) return;
    Limiter::Reading reading = samples_.take(span);
    // Those show the queue alone, where the window's own responses may include a far end's time.
    if (const auto seen = std::exchange(overtakings_, {}); seen.count != 0) {
      reading.delay = seen.delay / seen.count;
      reading.ahead = static_cast<double>(seen.ahead) / seen.count;
    }
    reading.entered = entered - entered_at_sampling_;
    limiter_.on_reading(aim, reading, now);
    delay_ = reading.delay;
    read_at_ = now;
  }
  sampling_since_ = now;
  entered_at_sampling_ = entered;
}

void Window::publish(const Limiter::Aim& aim, Time now) {
  state_ = limiter_.state();
  // Somewhat above the rate, so that the window stays full and can grow.
  connection_rate_ =
      limiter_.holds_back() ? static_cast<uint32_t>(limiter_.rate(aim) * 1.25) + 1 : 0;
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
          .outstanding = in_flight_.size(),
          .admitted_per_second = admitted_per_second_,
          .admitted = admitted_,
          .unanswered = unanswered_};
}

}  // namespace sosgate
