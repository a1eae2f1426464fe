#pragma once

#include <absl/status/statusor.h>

#include <chrono>
#include <functional>
#include <memory>

#include "sosgate/base/descriptor.h"

struct event;
struct event_base;

namespace sosgate::sipstack {

/// libevent. A thread owns one, and lends it to all that wait for descriptors.
class EventLoop {
 public:
  /// The longest wait, and so the precision of every timer.
  static constexpr std::chrono::milliseconds kTick{10};

  /// Calls an action whenever a descriptor is ready. It must not be destroyed by its own action.
  class Watch {
   public:
    enum For : uint8_t { kReading, kWriting };

    Watch(EventLoop& loop, int descriptor, For what, std::function<void()> action);
    Watch(const Watch&) = delete;
    Watch& operator=(const Watch&) = delete;
    ~Watch();

    void start();
    void stop();

   private:
    std::function<void()> action_;
    event* event_;
  };

  static absl::StatusOr<std::unique_ptr<EventLoop>> create();

  /// Serves what is ready, waiting a tick at most if it `may_wait`.
  void turn(bool may_wait);

 private:
  EventLoop(event_base* base, Descriptor ticks);

  std::unique_ptr<event_base, void (*)(event_base*)> base_;
  Descriptor ticks_;
  Watch tick_;
};

}  // namespace sosgate::sipstack
