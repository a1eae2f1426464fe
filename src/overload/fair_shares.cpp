#include "sosgate/overload/fair_shares.h"

#include <algorithm>

#include "sosgate/overload/signals.h"

namespace sosgate {

void Allowance::grant(double amount, double max_credit, double max_debt) {
  const auto units = [](double requests) { return static_cast<int64_t>(requests * kUnit); };
  int64_t credit = credit_.load(std::memory_order_relaxed);
  while (!credit_.compare_exchange_weak(
      credit, std::min(std::max(credit, -units(max_debt)) + units(amount), units(max_credit)),
      std::memory_order_relaxed)) {
  }
}

void LightLoads::tick(Time span) {
  constexpr double kSmoothing = 0.25;  // in seconds
  // The retransmissions that gathered behind that work take as long again [OfUnsheddableWork].
  constexpr double kMemory = 60;

  const double seconds = in_seconds(span);
  rate_ += (served_.exchange(0) - rate_ * seconds) / std::max(kSmoothing, seconds);
  peak_ = std::max(rate_, peak_ * (1 - seconds / kMemory));
  const double share = peak_ / 6;
  is_in_force_.store(share >= 1, std::memory_order_relaxed);
  for (Allowance& allowance : allowances_) allowance.grant(share * seconds, share, share);
}

void HomeNetworks::tick(bool is_prompt, Time now) {
  constexpr double kProbes = 4;  // a second, so that each network can show that it answers

  is_prompt_.store(is_prompt, std::memory_order_relaxed);
  if (now - granted_at_ < std::chrono::seconds(1)) return;
  granted_at_ = now;
  for (Allowance& allowance : allowances_) allowance.grant(kProbes, kMaxUnanswered, 0);
}

}  // namespace sosgate
