#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "sosgate/base/time.h"

// A limit tells that a server is in trouble, and not whose fault that is. Each class here has the
// evidence for one kind of bystander, whose requests pass above the limit. Any thread may use them,
// without locks, but only one at a time may tick.
namespace sosgate {

/// Every request draws on it, admitted or not. So a load above it gets none of it, rather than a
/// part.
class Allowance {
 public:
  bool take() { return credit_.fetch_sub(kUnit, std::memory_order_relaxed) >= kUnit; }
  bool has_credit() const { return credit_.load(std::memory_order_relaxed) >= kUnit; }
  /// All three count requests. Debt beyond `max_debt` is forgiven first.
  void grant(double amount, double max_credit, double max_debt);

 private:
  static constexpr int64_t kUnit = 1000;

  std::atomic<int64_t> credit_{0};
};

/// Shedding a light load does not relieve a server that is busy with what cannot be shed. So each
/// kind of request may add a sixth to that work. Much more would never let the queue drain, since
/// what waits in it is retransmitted.
class LightLoads {
 public:
  static constexpr size_t kKinds = 3;

  /// For each request of that kind that could be shed, and each emergency.
  bool take(size_t kind) { return is_in_force() && allowances_[kind].take(); }
  bool is_light(size_t kind) const { return is_in_force() && allowances_[kind].has_credit(); }
  /// The first response to a request that could not be shed.
  void on_unsheddable_served() { served_.fetch_add(1, std::memory_order_relaxed); }
  void tick(Time span);

 private:
  bool is_in_force() const { return is_in_force_.load(std::memory_order_relaxed); }

  std::atomic<bool> is_in_force_{false};
  alignas(64) std::array<Allowance, kKinds> allowances_;
  std::atomic<uint32_t> served_{0};
  // Of that work, a second.
  double rate_ = 0;
  double peak_ = 0;
};

/// A home network that answers no REGISTER fills the window as a storm does. While the server shows
/// no queue, the phones of a network pass for as long as their own REGISTERs are answered.
class HomeNetworks {
 public:
  /// A hash of the domain.
  using Name = uint8_t;

  /// For each REGISTER.
  bool take(Name name) {
    return allowances_[name].take() && is_prompt_.load(std::memory_order_relaxed);
  }
  void on_answer(Name name) { allowances_[name].grant(1, kMaxUnanswered, UINT32_MAX); }
  void tick(bool is_prompt, Time now);

 private:
  static constexpr double kMaxUnanswered = 8;

  std::atomic<bool> is_prompt_{false};
  std::array<Allowance, 256> allowances_;
  Time granted_at_{};
};

}  // namespace sosgate
