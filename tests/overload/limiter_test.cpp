#include "sosgate/overload/limiter.h"

#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "sosgate/overload/baseline.h"
#include "sosgate/overload/liveness.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using State = Limiter::State;

constexpr Time kTick = 50ms;

Aim aim_at(Time target) {
  return {.target = target,
          .horizon = std::max<Time>(4 * target, 1s),
          .headroom = 3 * target,
          .burst = Limiter::kMaxBurst};
}

/// A server with one queue, and a storm that keeps as many requests in flight as it may.
struct Queue {
  double capacity = 0;
  Time min_rtt{};

  Reading read(double in_flight) const {
    const double delay = std::max(in_flight / capacity, in_seconds(min_rtt));
    constexpr Time kSpan = 100s;  // so that whole counts lose nothing of the rate
    const auto served = static_cast<uint64_t>(std::lround(in_flight / delay * in_seconds(kSpan)));
    return {.span = kSpan,
            .entered = served,
            .taken_up = served,
            .answered = served,
            .delay = std::chrono::duration_cast<Time>(std::chrono::duration<double>(delay)),
            .ahead = in_flight - 1};
  }

  /// The limits that the law sets in overload, from `first` on. A reading may show the limit of
  /// `lag` steps before.
  std::vector<double> limits(double first, Time target, size_t lag = 0) const {
    std::vector<double> limits(lag + 1, first);
    while (limits.size() < 100) {
      const Reading reading = read(limits[limits.size() - 1 - lag]);
      limits.push_back(Limiter::next_limit(limits.back(), true, aim_at(target), reading));
    }
    return limits;
  }
};

/// For a capacity and a target in milliseconds.
class Law : public testing::TestWithParam<std::tuple<double, int>> {
 protected:
  /// Within 2 % of the goal from that step on, and never moving away from it or past it.
  void expect_convergence(const std::vector<double>& limits, size_t steps) const {
    const double side = limits[0] > goal ? 1 : -1;
    const double noise = goal / 1000;
    for (size_t n = 1; n < limits.size(); ++n) {
      ASSERT_LE(side * limits[n], side * limits[n - 1] + noise) << "in step " << n;
      ASSERT_GE(side * limits[n], side * goal - noise) << "in step " << n;
    }
    EXPECT_NEAR(limits.at(steps), goal, goal / 50);
  }

  const Queue queue{.capacity = std::get<0>(GetParam())};
  const Time target = std::chrono::milliseconds(std::get<1>(GetParam()));
  const double goal = queue.capacity * in_seconds(target);
};

INSTANTIATE_TEST_SUITE_P(CapacitiesAndTargets, Law,
                         testing::Combine(testing::Values(300.0, 5000.0, 25'000.0),
                                          testing::Values(50, 100, 2000)));

TEST_P(Law, ConvergesFromFarAbove) { expect_convergence(queue.limits(Limiter::kMax, target), 6); }

TEST_P(Law, ConvergesFromFarBelow) { expect_convergence(queue.limits(Limiter::kMin, target), 6); }

TEST_P(Law, DoesNotOscillateThoughItsReadingsAreOld) {
  for (const double first : {Limiter::kMin, Limiter::kMax})
    expect_convergence(queue.limits(first, target, 5), 16);
}

TEST_P(Law, ConvergesThoughMostOfTheDelayIsNoQueue) {
  const Queue distant{.capacity = queue.capacity, .min_rtt = target * 2 / 3};
  expect_convergence(distant.limits(Limiter::kMin, target), 50);
  expect_convergence(distant.limits(Limiter::kMax, target), 6);
}

TEST_P(Law, FollowsAServerThatLosesHalfItsCapacity) {
  const double before = Queue{.capacity = 2 * queue.capacity}.limits(goal, target).back();
  expect_convergence(queue.limits(before, target), 6);
}

TEST(Limiter, KeepsItsBounds) {
  EXPECT_EQ(Queue{.capacity = 10}.limits(1000, 100ms).back(), Limiter::kMin);
  EXPECT_EQ(Queue{.capacity = 1e6}.limits(1000, 100ms).back(), Limiter::kMax);
}

TEST(Limiter, LeavesRoomInCalmForThreeTargetsOfTheLoadOrABurst) {
  const Queue idle{.capacity = 10'000, .min_rtt = 10ms};
  EXPECT_NEAR(Limiter::next_limit(100, false, aim_at(100ms), idle.read(20)), 19 + 600, 1);
  EXPECT_NEAR(Limiter::next_limit(100, false, aim_at(100ms), idle.read(2)), 1 + 100, 1);
}

TEST(Limiter, ShedsNothingForADelayAlone) {
  const Queue slow{.capacity = 10'000, .min_rtt = 500ms};
  Limiter limiter(1000);
  for (Time now = 1000s; now < 1060s; now += 100ms) {
    limiter.on_tick(aim_at(100ms), false, now);
    limiter.on_reading(aim_at(100ms), slow.read(500), now);
  }
  EXPECT_FALSE(limiter.is_overloaded());
  EXPECT_EQ(limiter.limit(), 1000);
}

/// Phones that were refused keep away for a while, but the server has yet to work off its queue.
TEST(Limiter, StaysOverloadedWhileTheServerIsLate) {
  const Queue queue{.capacity = 300};
  Limiter limiter;
  Time now = 1000s;
  const auto run = [&](Time length, bool refused, double in_flight) {
    for (const Time end = now + length; now < end; now += 100ms) {
      limiter.on_tick(aim_at(100ms), refused, now);
      limiter.on_reading(aim_at(100ms), queue.read(in_flight), now);
    }
    return limiter.is_overloaded();
  };
  EXPECT_TRUE(run(1s, true, 100));
  EXPECT_TRUE(run(5s, false, 100));
  EXPECT_TRUE(run(1s, false, 5));
  EXPECT_FALSE(run(2s, false, 5));
}

class LivenessTest : public testing::Test {
 protected:
  LivenessTest() {
    liveness.hear();
    run(1s, {.entered = 5, .taken_up = 5});
  }

  State run(Time length, const Activity& each_tick) {
    for (const Time end = now + length; now < end; now += kTick)
      probes = liveness.on_tick(aim, each_tick, now);
    return liveness.state();
  }

  Aim aim = aim_at(100ms);
  Liveness liveness;
  Time now = 1000s;
  bool probes = false;
};

TEST_F(LivenessTest, TakesAServerForSilentIfPhonesRetransmit) {
  EXPECT_EQ(run(4s, {.entered = 5, .unanswered = 5, .retransmitted = 5}), State::kSilent);
  EXPECT_TRUE(liveness.has_limit());
  EXPECT_EQ(run(kTick, {.taken_up = 1}), State::kCalm);
}

TEST_F(LivenessTest, TakesItForUnheardIfTheyDoNot) {
  EXPECT_EQ(run(3s, {.entered = 5, .unanswered = 5}), State::kCalm);
  EXPECT_EQ(run(1s, {.entered = 5, .unanswered = 5}), State::kUnheard);
  EXPECT_FALSE(liveness.has_limit());
}

TEST_F(LivenessTest, GivesASurgeOfRequestsTheTimeToBeRetransmitted) {
  run(3s, {.entered = 1, .unanswered = 1, .retransmitted = 1});
  EXPECT_NE(run(1100ms, {.entered = 50, .unanswered = 50, .retransmitted = 1}), State::kUnheard);
}

TEST_F(LivenessTest, TakesItForSilentAgainOnceTheyDo) {
  ASSERT_EQ(run(10s, {.entered = 5, .unanswered = 5}), State::kUnheard);
  EXPECT_EQ(run(3s, {.entered = 5, .unanswered = 5, .retransmitted = 5}), State::kSilent);
}

TEST_F(LivenessTest, JudgesNothingByRequestsFromBeforeTheLastResponse) {
  run(900ms, {.unanswered = 50});
  EXPECT_EQ(run(10s, {}), State::kCalm);
}

TEST_F(LivenessTest, JudgesATrickleOfRequestsToo) {
  for (int n = 0; n < 10; ++n) {
    run(kTick, {.entered = 1, .unanswered = 1});
    run(10s, {});
  }
  EXPECT_EQ(liveness.state(), State::kUnheard);
}

TEST_F(LivenessTest, NeverTakesTheProxysNextHopForUnheard) {
  aim.sure = true;
  EXPECT_EQ(run(4s, {.entered = 5, .unanswered = 5}), State::kSilent);
}

TEST_F(LivenessTest, AsksForProbesOnlyOnceTheLimitIsReached) {
  run(3s, {.entered = 5, .unanswered = 5, .retransmitted = 5});
  EXPECT_FALSE(probes);
  run(1s, {.entered = 5, .unanswered = 5, .retransmitted = 5, .refused = true});
  EXPECT_TRUE(probes);
}

TEST_F(LivenessTest, JudgesNothingByAFewLostRequests) {
  run(kTick, {.entered = 3, .unanswered = 3, .retransmitted = 3});
  EXPECT_EQ(run(10s, {}), State::kCalm);
}

class BaselineTest : public testing::Test {
 protected:
  Time target() const { return baseline.adjust(aim).target; }
  void read(Time length, const Reading& reading) {
    for (const Time end = now + length; now < end; now += aim.target)
      baseline.on_reading(aim, reading, limiter, now);
  }
  void tick(Time length, const Activity& activity) {
    for (const Time end = now + length; now < end; now += kTick)
      baseline.on_tick(aim, activity, false, now);
  }

  const Aim aim = aim_at(100ms);
  Baseline baseline;
  Limiter limiter;
  Time now = 1000s;
};

TEST_F(BaselineTest, TakesOnlyALoadThatIsServedForUsual) {
  tick(15s, {.span = kTick, .entered = 10, .taken_up = 10});
  EXPECT_NEAR(baseline.rate(), 200, 1);
  tick(5s, {.span = kTick, .entered = 50, .taken_up = 50, .refused = true});
  tick(5s, {.span = kTick, .entered = 50, .outstanding = true});
  EXPECT_NEAR(baseline.rate(), 200, 1);
  tick(10s, {.span = kTick, .entered = 20, .taken_up = 20});
  EXPECT_NEAR(baseline.rate(), 400, 2);
}

TEST_F(BaselineTest, AimsAboveADelayAtRestOfUpToFourTargets) {
  read(1s, {.span = 100ms, .delay = 20ms, .lone_delay = 20ms});
  EXPECT_EQ(target(), 100ms);
  read(30s, {.span = 100ms, .delay = 200ms});
  EXPECT_EQ(target(), 300ms);
  read(60s, {.span = 100ms, .delay = 500ms});
  EXPECT_EQ(target(), 300ms);
  read(100ms, {.span = 100ms, .delay = 20ms});
  EXPECT_EQ(target(), 100ms);
}

TEST_F(BaselineTest, AimsBelowAShortSocketForAMinute) {
  baseline.on_tick(aim, {.span = kTick}, true, now);
  read(100ms, {.span = 100ms, .answered = 200, .rescued = 50, .delay = 50ms});
  tick(59s, {.span = kTick});
  EXPECT_EQ(target(), 30ms);
  tick(2s, {.span = kTick});
  EXPECT_EQ(target(), 100ms);
}

}  // namespace
}  // namespace sosgate::test
