#pragma once

#include <functional>
#include <vector>

#include "sosgate/base/time.h"

namespace sosgate::sipstack {

namespace detail {

/// A member of a ring. Alone, it is a ring of its own.
class Link {
 public:
  Link() = default;
  Link(const Link&) = delete;
  Link& operator=(const Link&) = delete;
  ~Link() { leave(); }

  bool is_alone() const { return next_ == this; }
  Link& next() const { return *next_; }

  void leave() {
    next_->previous_ = previous_;
    previous_->next_ = next_;
    next_ = previous_ = this;
  }
  void move_before(Link& other) {
    leave();
    next_ = &other;
    previous_ = other.previous_;
    next_->previous_ = previous_->next_ = this;
  }

 private:
  Link* next_ = this;
  Link* previous_ = this;
};

}  // namespace detail

/// Runs timers by a clock that it is told, so that a test can stand in for the machine's. It is a
/// hashed wheel: to start or stop one of a million timers touches only its two neighbours.
class Timers {
 public:
  /// Those that are due: earliest first, but within 2 ms in the order of their starts. An action
  /// may start, stop or destroy any timer.
  void run(Time now);

 private:
  friend class Timer;

  // One turn takes 34 s, just over a transaction's life. A later timer is passed over on each.
  static constexpr int kSlotBits = 21;
  static constexpr int64_t kSlots = 1 << 14;

  static int64_t tick_of(Time time) { return time.count() >> kSlotBits; }
  detail::Link& slot_at(int64_t tick) { return slots_[static_cast<size_t>(tick % kSlots)]; }

  std::vector<detail::Link> slots_ = std::vector<detail::Link>(kSlots);
  int64_t tick_ = 0;  // of the last run
};

/// It fires once for each start, and not after it is destroyed.
class Timer : private detail::Link {
 public:
  Timer(Timers& timers, std::function<void()> action)
      : timers_(timers), action_(std::move(action)) {}

  void start(Time due) {
    due_ = due;
    move_before(timers_.slot_at(std::max(Timers::tick_of(due), timers_.tick_)));
  }
  void stop() { leave(); }
  bool is_running() const { return !is_alone(); }

 private:
  friend class Timers;

  Time due_{};
  Timers& timers_;
  std::function<void()> action_;
};

}  // namespace sosgate::sipstack
