#pragma once

#include <gtest/gtest.h>

#include "tests/support/seeds.h"
#include "tests/support/storm.h"

namespace sosgate::test {

inline void expect_emergencies_within(const StormResult& result, int milliseconds) {
  EXPECT_GT(result.emergencies, 20);
  EXPECT_EQ(result.emergencies_answered, result.emergencies);
  EXPECT_LT(result.slowest_emergency, milliseconds);
}

/// In each of those seconds. A registration takes two requests.
inline void expect_registrations(const StormResult& result, Period seconds, double capacity) {
  for (int n = seconds.from; n < seconds.to; ++n)
    EXPECT_GE(result.seconds.at(static_cast<size_t>(n)).registered, 0.8 * capacity / 2)
        << "in second " << n;
}

/// The queue neither runs dry nor swells.
inline void expect_steady_queue(const StormResult& result, Period seconds) {
  for (int n = seconds.from; n < seconds.to; ++n) {
    const StormResult::Second& second = result.seconds.at(static_cast<size_t>(n));
    EXPECT_GE(second.least_queue_delay, 30) << "in second " << n;
    EXPECT_LE(second.most_queue_delay, 160) << "in second " << n;
  }
}

/// Of a figure, over those seconds.
inline int total(const StormResult& result, Period seconds, int StormResult::Second::*figure) {
  int sum = 0;
  for (int n = seconds.from; n < seconds.to; ++n)
    sum += result.seconds.at(static_cast<size_t>(n)).*figure;
  return sum;
}

inline int mean_queue_peak(const StormResult& result, Period seconds) {
  return total(result, seconds, &StormResult::Second::most_queue_delay) /
         (seconds.to - seconds.from);
}

/// Its parameter shifts the seed of each plan. The bounds are tight, so some seeds miss one.
class Scenario : public testing::TestWithParam<uint32_t> {
 protected:
  static StormResult simulate(StormPlan plan) {
    plan.seed += 10'000 * GetParam();
    return test::simulate(plan);
  }
};

}  // namespace sosgate::test
