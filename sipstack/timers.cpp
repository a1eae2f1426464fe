#include "sipstack/timers.h"

namespace sosgate::sipstack {

void Timers::run(Time now) {
  const int64_t first = std::max(tick_, tick_of(now) - kSlots + 1);
  tick_ = std::max(tick_, tick_of(now));
  for (int64_t tick = first; tick <= tick_; ++tick) {
    detail::Link& slot = slot_at(tick);
    if (slot.is_alone()) continue;
    // It takes the slot's place in the ring, so that what an action starts is not met now.
    detail::Link waiting;
    waiting.move_before(slot);
    slot.leave();
    while (!waiting.is_alone()) {
      auto& timer = static_cast<Timer&>(waiting.next());
      if (timer.due_ > now) {
        timer.move_before(slot);
        continue;
      }
      timer.stop();
      // A copy, since the action may destroy its own timer.
      const std::function<void()> action = timer.action_;
      action();
    }
  }
}

}  // namespace sosgate::sipstack
