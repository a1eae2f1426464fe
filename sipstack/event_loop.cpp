#include "sipstack/event_loop.h"

#include <event2/event.h>
#include <sys/timerfd.h>

#include "sosgate/base/status.h"

namespace sosgate::sipstack {

EventLoop::Watch::Watch(EventLoop& loop, int descriptor, For what, std::function<void()> action)
    : action_(std::move(action)) {
  const auto call = [](int, short, void* self) { static_cast<Watch*>(self)->action_(); };
  event_ = event_new(loop.base_.get(), descriptor,
                     EV_PERSIST | (what == kReading ? EV_READ : EV_WRITE), call, this);
  if (event_ == nullptr) throw std::bad_alloc();
}

EventLoop::Watch::~Watch() { event_free(event_); }

void EventLoop::Watch::start() { event_add(event_, nullptr); }

void EventLoop::Watch::stop() { event_del(event_); }

absl::StatusOr<std::unique_ptr<EventLoop>> EventLoop::create() {
  const std::unique_ptr<event_config, void (*)(event_config*)> config(event_config_new(),
                                                                      event_config_free);
  event_config_set_flag(config.get(), EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV);
  // A timeout on each wait would cost a kernel timer for each message.
  Descriptor ticks(timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC));
  const timespec tick{0, std::chrono::nanoseconds(kTick).count()};
  const itimerspec every{tick, tick};
  event_base* base = timerfd_settime(ticks.get(), 0, &every, nullptr) == 0
                         ? event_base_new_with_config(config.get())
                         : nullptr;
  if (base == nullptr) return failure("cannot start an event loop: ", system_error_text(errno));
  return std::unique_ptr<EventLoop>(new EventLoop(base, std::move(ticks)));
}

EventLoop::EventLoop(event_base* base, Descriptor ticks)
    : base_(base, event_base_free),
      ticks_(std::move(ticks)),
      tick_(*this, ticks_.get(), Watch::kReading, [this] {
        uint64_t count = 0;
        std::ignore = read(ticks_.get(), &count, sizeof count);
      }) {
  tick_.start();
}

void EventLoop::turn(bool may_wait) {
  event_base_loop(base_.get(), EVLOOP_ONCE | (may_wait ? 0 : EVLOOP_NONBLOCK));
}

}  // namespace sosgate::sipstack
