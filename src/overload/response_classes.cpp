#include "sosgate/overload/response_classes.h"

#include <algorithm>

namespace sosgate {
namespace {

// A queue that is full sends responses without a pause. A few slow requests do not.
constexpr std::chrono::milliseconds kPause{100};
constexpr int32_t kPauseInTurns = 64;
constexpr uint32_t kBusyRun = 4;

constexpr std::chrono::milliseconds kNoise{5};
constexpr std::memory_order kUnordered = std::memory_order_relaxed;

}  // namespace

bool ResponseClasses::Pace::has_paused(uint32_t latest_turn, Time now) const {
  return answered.load() < now - kPause || static_cast<int32_t>(latest_turn - turn) > kPauseInTurns;
}

ResponseClasses::Pace& ResponseClasses::pace_of(uint32_t name) {
  Pace* quietest = paces_.data();
  for (Pace& pace : paces_) {
    if (pace.name == name) return pace;
    if (pace.answered.load() < quietest->answered.load()) quietest = &pace;
  }
  quietest->run = 0;
  quietest->entered = Time::min();
  quietest->name = name;
  return *quietest;
}

bool ResponseClasses::bypasses_a_queue(const ResponseClass& response_class, Time entered, Time now,
                                       bool is_calm) {
  const uint32_t turn = ++turns_;
  // Slow refusals are timeouts, however steadily they come.
  Pace* const own = response_class.refuses() ? nullptr : &pace_of(response_class.name());
  if (own != nullptr) {
    own->run.store(own->has_paused(turn, now) ? 1 : std::min(own->run + 1, kBusyRun), kUnordered);
    own->turn.store(turn, kUnordered);
    own->answered.store(now, kUnordered);
    if (entered >= own->entered.load()) {
      own->entered.store(entered, kUnordered);
      own->delay.store(now - entered, kUnordered);
    }
  }
  const auto is_far_slower = [](Time a, Time b) { return a > b * 3 / 2 + kNoise; };
  const Time delay = now - entered;
  // A server reads its open connections before it accepts new ones, and a storm's first burst would
  // pass before that shows. So in calm, a 200 over TCP is presumed to bypass
  // [PresumeThatAnOpenConnection].
  const bool is_presumed = is_calm && response_class.tcp && response_class.status / 100 == 2;
  return std::ranges::any_of(paces_, [&](const Pace& pace) {
    if (&pace == own || pace.has_paused(turn, now)) return false;
    return is_presumed && pace.name == ResponseClass{401, response_class.port, true}.name()
               ? !is_far_slower(delay, pace.delay)
               : pace.run == kBusyRun && is_far_slower(pace.delay, delay);
  });
}

}  // namespace sosgate
