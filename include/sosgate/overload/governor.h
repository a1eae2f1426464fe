#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "sosgate/base/time.h"

namespace sosgate {

/// The control law of one window: how many requests may wait for a server's first response.
///
/// A request that had `ahead` others before it, and waited `delay`, would have waited the target
/// with `rate × (target − delay)` more of them (Little's law). That goal does not depend on the
/// limit in force, so moving toward it cannot oscillate; and requests that are never answered count
/// in `ahead` as they do in the window, so they cancel out.
class Governor {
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
  static constexpr uint32_t kLeast = 8;
  static constexpr uint32_t kMostBurst = 100;
  static constexpr uint32_t kMost = 60'000;

  struct Aim {
    Time target{};
    Time horizon{};               // after which a request counts as unanswered
    uint32_t burst = kMostBurst;  // the room above the usual load while it is calm
    bool crowded = false;         // another window of the server is overloaded
    bool yields = false;          // and this one is to give way to it
    bool sure = false;            // the responses are known to come this way
  };

  /// Counts since the last tick.
  struct Activity {
    Time span{};
    uint64_t answered = 0;
    uint64_t refused = 0;
    uint32_t outstanding = 0;
    uint64_t unanswered = 0;
    uint64_t repeated = 0;  // retransmitted while unanswered
  };

  /// Of the responses in some span of time.
  struct Reading {
    Time span{};
    uint32_t answered = 0;
    uint32_t rescued = 0;  // answered promptly, but only once retransmitted
    Time delay{};
    double ahead = 0;
    std::optional<Time> lone_delay;  // of those that had fewer than `kLeast` ahead

    double rate() const { return answered / std::chrono::duration<double>(span).count(); }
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
  std::optional<Time> base() const { return base_; }
  /// The requests a second that the limit is made for.
  double rate(const Aim& aim) const;

 private:
  Time target(const Aim& aim) const;
  void on_silence(const Aim& aim, const Activity& activity, Time now);
  void learn_base(const Aim& aim, const Reading& reading);
  bool overflows(const Reading& reading) const;
  bool is_overwhelmed(const Reading& reading, Time target);
  void set_limit(double limit);

  State state_ = State::kStarting;
  double limit_ = kMostBurst;
  double usual_rate_ = 0;
  /// Lets the usual load go on in a silence, which may be only a change of path.
  double credit_ = 0;
  Time lateness_{};  // how long it has been late, weighted by how much

  // When the limit refused a request: since the last reading, in that one, and last.
  bool pressed_ = false;
  bool was_pressed_ = false;
  Time troubled_at_{};

  /// The delay without a queue. No shedding lowers that, so the target stays above it.
  std::optional<Time> base_;
  /// A delay at which a server with a short queue does not yet lose requests.
  std::optional<Time> brim_;
  Time frozen_until_{};

  // Since the last response.
  Time heard_at_{};
  Time missed_at_{};
  Activity silence_;
};

inline std::string_view name_of(Governor::State state) {
  return Governor::kStateNames[static_cast<size_t>(state)];
}

}  // namespace sosgate
