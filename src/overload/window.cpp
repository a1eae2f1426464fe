#include "sosgate/overload/window.h"

#include <utility>

namespace sosgate {

using State = Limiter::State;

uint64_t Window::limit() const {
  const uint64_t limit = limit_.load(std::memory_order_relaxed);
  // Until there is a reading, each request that is taken up makes room for one more, as in TCP's
  // slow start [ShedsNothing].
  return delay_.load(std::memory_order_relaxed) == kNoDelay ? limit + samples_.taken_up() : limit;
}

/// Answers are no more than the requests that were admitted, so their room need only catch abuse.
bool Window::has_room(AdmissionClass admission_class, Time now) {
  uint64_t room = limit();
  if (admission_class == AdmissionClass::kRefresh) room += room / 4 + Limiter::kMin / 2;
  if (admission_class == AdmissionClass::kChallengedFlood) room *= 2;
  if (admission_class == AdmissionClass::kChallenged) room += 3 * room + Limiter::kMaxBurst;
  const uint32_t usual = usual_rate_.load(std::memory_order_relaxed);
  return (usual != 0 && usual_load_.take(Rate(usual, usual / 4 + 16), now)) ||
         in_flight_.size() < room;
}

bool Window::regrets(const InFlight::Place& place, Time now) const {
  return state_ == State::kOverloaded && now - place.entered > std::chrono::seconds(1) &&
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
  if (response_class != nullptr && response_classes_.bypasses_a_queue(
                                       *response_class, place.entered, now, state_ == State::kCalm))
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
  // It cannot wait for a tick. What is in flight by then shows the usual load [ShedsNothing].
  if (limit_.load(std::memory_order_relaxed) == kNoLimit)
    start_limiting(std::clamp(in_flight_.size() / 4 * 5, Limiter::kMaxBurst, Limiter::kMax));
}

void Window::start_limiting(uint32_t limit) {
  uint32_t none = kNoLimit;
  limit_.compare_exchange_strong(none, limit);
}

void Window::tick(const Aim& aim, const Sign& sign, Time now) {
  const uint32_t unanswered = in_flight_.expire(now - aim.horizon);
  unanswered_ += unanswered;
  if (const auto [count, ahead] = in_flight_.overtake(std::min(sign.entered, now)); count != 0) {
    on_sample({.delay = sign.delay, .ahead = ahead, .taken_up = count});
    ++unread_.signs;
    unread_.delay += sign.delay;
    unread_.ahead += ahead;
  }
  const uint64_t entered = in_flight_.entered();
  const Time span = now - std::exchange(ticked_at_, now);
  const Activity activity{.span = std::max(span, Time(InFlight::kTick) / 2),
                          .entered = entered - std::exchange(entered_at_tick_, entered),
                          .taken_up = taken_up_.exchange(0),
                          .unanswered = unanswered,
                          .retransmitted = retransmitted_.exchange(0),
                          .sure = sure_.exchange(0),
                          .refused = refused_.exchange(false),
                          .outstanding = in_flight_.size() != 0};
  unread_.span += span;
  unread_.entered += activity.entered;
  unread_.retransmitted += activity.retransmitted;

  if (const uint32_t first = limit_; first != kNoLimit && !liveness_.has_limit()) {
    liveness_.hear();
    limiter_ = Limiter(first);
  }
  // Otherwise another thread may be starting the limit just now.
  const bool had_limit = liveness_.has_limit();
  if (liveness_.on_tick(aim, activity, now)) limiter_.back_off(now);
  limiter_.on_tick(aim, activity.refused, now);
  baseline_.on_tick(aim, activity, holds_back(), now);
  read(aim, now);
  if (had_limit)
    limit_ = liveness_.has_limit() ? static_cast<uint32_t>(limiter_.limit()) : kNoLimit;
  publish(aim, activity, now);
}

void Window::read(const Aim& aim, Time now) {
  if (const uint32_t size = samples_.size()) {
    // Few samples are noise [AreMadeByAServerThatSlowsDown], but signs come seldom
    // [ThatFloodsHarmsOnlyItself].
    const bool enough = size >= Limiter::kMin || unread_.signs > 1;
    if (unread_.span < (enough ? aim.target : aim.horizon)) return;
    Reading reading = samples_.take(unread_.span);
    reading.entered = unread_.entered;
    reading.retransmitted = unread_.retransmitted;
    // Signs show the queue alone, without a far end's time [OfTextsFillTheServer].
    if (unread_.signs != 0) {
      reading.delay = unread_.delay / unread_.signs;
      reading.ahead = static_cast<double>(unread_.ahead) / unread_.signs;
    }
    if (liveness_.has_limit()) {
      reading.overflows = baseline_.on_reading(aim, reading, limiter_, now);
      limiter_.on_reading(baseline_.adjust(aim), reading, now);
    }
    delay_ = reading.delay;
    read_at_ = now;
  }
  unread_ = {};
}

bool Window::holds_back() const { return state_ == State::kOverloaded || state_ == State::kSilent; }

void Window::publish(const Aim& aim, const Activity& activity, Time now) {
  const bool overloaded = liveness_.state() == State::kCalm && limiter_.is_overloaded();
  state_ = overloaded ? State::kOverloaded : liveness_.state();
  // A far end that slows down fills a window as a storm does, and so do responses that change their
  // path [MayBeTakenAndLeftUnderLoad]. But no more requests come than before, and those are to
  // pass.
  const bool unexplained = state_ == State::kCalm && activity.taken_up == 0;
  usual_rate_ = !aim.queued.value_or(true) || unexplained
                    ? static_cast<uint32_t>(1.25 * baseline_.rate())
                    : 0;
  // Somewhat above the rate served, so that the window can grow [OverTcpAreHeldByTheirSyns].
  const double served = limiter_.limit() / in_seconds(baseline_.adjust(aim).target);
  connection_rate_ = holds_back() ? static_cast<uint32_t>(1.25 * served) + 1 : 0;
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
