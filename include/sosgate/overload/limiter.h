#pragma once

#include <array>
#include <string_view>

#include "sosgate/overload/signals.h"

namespace sosgate {

/// How many requests may be in flight at a server. A long delay alone sheds nothing, since it need
/// not come from load: too much load shows itself by filling any room that it is given.
class Limiter {
 public:
  /// `Liveness` tells all but calm from overloaded. docs/reference/admission.md describes each.
  enum class State : uint8_t { kStarting, kCalm, kOverloaded, kSilent, kUnheard };
  static constexpr std::array<std::string_view, 5> kStateNames{"starting", "calm", "overloaded",
                                                               "silent", "unheard"};
  static constexpr uint32_t kMin = 8;  // always admitted, so that a server is probed
  static constexpr uint32_t kMaxBurst = 100;
  static constexpr uint32_t kMax = 60'000;

  /// The control law. A request that had `ahead` others before it, and waited `delay`, would have
  /// waited the target with `rate × (target − delay)` more of them (Little's law). That goal does
  /// not depend on the limit in force, so moving toward it cannot oscillate.
  static double next_limit(double limit, bool overloaded, const Aim& aim, const Reading& reading);

  explicit Limiter(uint32_t limit = kMaxBurst) : limit_(limit) {}

  /// Falls to the least limit, and grows from there.
  void back_off(Time now);
  void on_tick(const Aim& aim, bool refused, Time now);
  void on_reading(const Aim& aim, const Reading& reading, Time now);

  double limit() const { return limit_; }
  bool is_overloaded() const { return overloaded_; }
  /// Whether the limit has shaped the arrivals since the last reading.
  bool shapes() const { return overloaded_ || pressed_; }

 private:
  double limit_;
  bool overloaded_ = false;
  bool pressed_ = false;  // it has refused a request since the last reading
  bool prompt_ = false;   // the last reading was far below the target
  Time headroom_{};       // that the limit was made for
  Time lateness_{};       // how long it has been late, weighted by how much
  Time troubled_at_{};
};

inline std::string_view name_of(Limiter::State state) {
  return Limiter::kStateNames[static_cast<size_t>(state)];
}

}  // namespace sosgate
