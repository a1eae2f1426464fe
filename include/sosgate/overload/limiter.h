#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "sosgate/overload/min_rtt.h"
#include "sosgate/overload/usual_load.h"

namespace sosgate {

/// The control law of one window: how long the backlog at a server may be.
///
/// A request that had `ahead` others before it, and waited `delay`, would have waited the target
/// with `rate × (target − delay)` more of them (Little's law). That goal does not depend on the
/// limit in force, so moving toward it cannot oscillate.
///
/// A long delay alone sheds nothing, since it need not come from load. Too much load shows itself
/// by filling any room that it is given.
class Limiter {
 public:
  enum class State : uint8_t {
    kStarting,    // no response yet, and so no limit
    kCalm,        // the limit only catches the start of a storm
    kOverloaded,  // the limit holds the delay
    kSilent,      // the server has stopped answering
    kUnheard      // its responses take another path, so there is no limit
  };
  static constexpr std::array<std::string_view, 5> kStateNames{"starting", "calm", "overloaded",
                                                               "silent", "unheard"};

  /// Always admitted, so that a server is probed.
  static constexpr uint32_t kMin = 8;
  static constexpr uint32_t kMaxBurst = 100;
  static constexpr uint32_t kMax = 60'000;

  struct Aim {
    Time target{};
    Time horizon{};  // after which a request counts as unanswered
    // The room while it is calm: for so long a time of the usual load, and for so many at least.
    Time headroom{};
    uint32_t burst = kMaxBurst;
    /// Of the windows whose responses overtake this one's. Its own may include a far end's time.
    std::optional<Time> min_rtt;
    bool direct = true;    // the first response waits for no far end
    bool sure = false;     // the responses are known to come this way
    bool crowded = false;  // another window of the server is overloaded
    bool yields = false;   // and this one is to give way to it
    bool busy = false;     // other windows show that the server has a queue
    UsualLoad::Queue queue = UsualLoad::Queue::kUnknown;
  };

  /// Counts since the last tick.
  struct Activity {
    Time span{};
    uint64_t entered = 0;
    uint64_t taken_up = 0;
    uint64_t refused = 0;
    uint32_t outstanding = 0;
    uint64_t unanswered = 0;
    uint64_t retransmitted = 0;  // retransmitted while unanswered
  };

  /// Of some span of time.
  struct Reading {
    Time span{};
    uint64_t entered = 0;
    uint32_t taken_up = 0;
    uint32_t answered = 0;
    uint32_t rescued = 0;  // answered promptly, but only once retransmitted
    // Of the responses that none had overtaken.
    Time delay{};
    double ahead = 0;
    std::optional<Time> lone_delay;  // of those that had fewer than `kMin` ahead

    double per_second(uint64_t count) const {
      return static_cast<double>(count) / std::chrono::duration<double>(span).count();
    }
  };

  /// Responses have begun to come, or are expected.
  void hear(uint32_t limit);
  void on_tick(const Aim& aim, const Activity& activity, Time now);
  void on_reading(const Aim& aim, const Reading& reading, Time now);

  State state() const { return state_; }
  bool has_limit() const { return state_ != State::kStarting && state_ != State::kUnheard; }
  /// Whether the limit is what holds the load back.
  bool holds_back() const { return state_ == State::kOverloaded || state_ == State::kSilent; }
  uint32_t limit() const { return static_cast<uint32_t>(limit_ + credit_); }
  std::optional<Time> min_rtt() const { return min_rtt_.get(); }
  /// The requests a second that the limit is made for.
  double rate(const Aim& aim) const;

 private:
  Time target(const Aim& aim) const;
  void on_progress(const Activity& activity, Time now);
  void on_silence(const Aim& aim, const Activity& activity, Time now);
  void learn_min_rtt(const Aim& aim, const Reading& reading, Time now);
  bool overflows(const Aim& aim, const Reading& reading) const;
  bool is_overwhelmed(const Aim& aim, const Reading& reading);
  void set_limit(double limit);

  State state_ = State::kStarting;
  double limit_ = kMaxBurst;
  Time headroom_{};  // that the limit was made for
  std::optional<double> usual_rate_;
  /// Lets the usual load go on in a silence, which may be only a change of path.
  double credit_ = 0;
  Time lateness_{};      // how long it has been late, weighted by how much
  bool prompt_ = false;  // the last reading was far below the target

  // Whether the limit refused a request: since the last reading, and in that one.
  bool pressed_ = false;
  bool was_pressed_ = false;
  Time troubled_at_{};
  uint64_t retransmitted_ = 0;  // since the last reading

  MinRtt min_rtt_;
  /// A delay at which a server with a short queue does not yet lose requests.
  std::optional<Time> drop_delay_;
  // A second, over the last few.
  double usual_intake_ = 0;
  double usual_answers_ = 0;

  // Since the last response.
  Time heard_at_{};
  Time asked_at_{};
  Time missed_at_{};
  Activity silence_;
};

inline std::string_view name_of(Limiter::State state) {
  return Limiter::kStateNames[static_cast<size_t>(state)];
}

}  // namespace sosgate
