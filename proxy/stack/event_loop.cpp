#include "proxy/stack/event_loop.h"

#include <event2/event.h>

#include <array>

namespace sosgate::proxy {

EventLoop::Watch::Watch(EventLoop& loop, int descriptor, For what, std::function<void()> action)
    : action_(std::move(action)) {
  constexpr std::array<short, 3> kFlags{EV_READ | EV_PERSIST, EV_WRITE | EV_PERSIST, EV_PERSIST};
  const auto call = [](int, short, void* self) { static_cast<Watch*>(self)->action_(); };
  event_ = event_new(loop.base_.get(), descriptor, kFlags[what], call, this);
  if (event_ == nullptr) throw std::bad_alloc();
}

EventLoop::Watch::~Watch() { event_free(event_); }

void EventLoop::Watch::start() {
  const timeval tick{0, std::chrono::microseconds(kTick).count()};
  event_add(event_, event_get_fd(event_) < 0 ? &tick : nullptr);
}

void EventLoop::Watch::stop() { event_del(event_); }

std::unique_ptr<EventLoop> EventLoop::create() {
  const std::unique_ptr<event_config, void (*)(event_config*)> config(event_config_new(),
                                                                      event_config_free);
  event_config_set_flag(config.get(), EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV);
  event_base* base = event_base_new_with_config(config.get());
  return std::unique_ptr<EventLoop>(base == nullptr ? nullptr : new EventLoop(base));
}

EventLoop::EventLoop(event_base* base)
    : base_(base, event_base_free), tick_(*this, -1, Watch::kTicks, [] {}) {
  tick_.start();
}

void EventLoop::turn() { event_base_loop(base_.get(), EVLOOP_ONCE); }

}  // namespace sosgate::proxy
