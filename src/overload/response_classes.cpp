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

bool ResponseClasses::bypasses_a_queue(const ResponseClass& response_class, Time entered,
                                       Time now) {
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
  const Time far_slower = (now - entered) * 3 / 2 + kNoise;
  return std::ranges::any_of(paces_, [&](const Pace& pace) {
    return &pace != own && pace.run == kBusyRun && !pace.has_paused(turn, now) &&
           pace.delay.load() > far_slower;
  });
}

}  // namespace sosgate
