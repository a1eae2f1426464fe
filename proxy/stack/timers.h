#pragma once

#include <functional>
#include <map>

#include "sosgate/base/time.h"

namespace sosgate::proxy {

class Timer;

/// Runs timers by a clock that it is told, so that a test can stand in for the machine's.
class Timers {
 public:
  /// Those that are due, earliest first. An action may start, stop or destroy any other timer.
  void run(Time now);
  size_t size() const { return due_.size(); }

 private:
  friend class Timer;

  std::multimap<Time, Timer*> due_;
};

/// It fires once for each start, and not after it is destroyed.
class Timer {
 public:
  Timer(Timers& timers, std::function<void()> action)
      : timers_(timers), action_(std::move(action)), place_(timers.due_.end()) {}
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { stop(); }

  void start(Time due) {
    stop();
    place_ = timers_.due_.emplace_hint(timers_.due_.end(), due, this);
  }
  void stop() {
    if (is_running()) timers_.due_.erase(place_);
    place_ = timers_.due_.end();
  }
  bool is_running() const { return place_ != timers_.due_.end(); }

 private:
  friend class Timers;

  Timers& timers_;
  std::function<void()> action_;
  std::multimap<Time, Timer*>::iterator place_;
};

inline void Timers::run(Time now) {
  while (!due_.empty() && due_.begin()->first <= now) {
    Timer& timer = *due_.begin()->second;
    timer.stop();
    // A copy, since the action may destroy its own timer.
    const std::function<void()> action = timer.action_;
    action();
  }
}

}  // namespace sosgate::proxy
