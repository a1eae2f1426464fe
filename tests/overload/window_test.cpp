#include "sosgate/overload/window.h"

#include <gtest/gtest.h>

#include <memory>
#include <thread>

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

TEST(Window, LosesNoPlaceBetweenThreads) {
  const auto window = std::make_unique<Window>();
  std::atomic<Time> now{1000s};
  const Aim aim{.target = 100ms, .horizon = 1s, .burst = Limiter::kMaxBurst};
  const auto work = [&](bool ticks) {
    for (int n = 0; n < 200'000; ++n) {
      const Time entered = now;
      const InFlight::Place place = window->enter(entered, true);
      if (ticks && n % 100 == 0) window->tick(aim, {}, now = entered + InFlight::kTick);
      if (n % 10 != 0) window->on_answer(place, false, entered + 1ms);
    }
  };
  std::jthread other(work, false);
  work(true);
  other.join();
  window->tick(aim, {}, now.load() + 1min);
  EXPECT_EQ(window->figures().outstanding, 0U);
  EXPECT_EQ(window->figures().admitted, 400'000U);
  EXPECT_GE(window->figures().unanswered, 40'000U);
}

TEST(InFlight, HoldsOnlyWhatNoResponseHasOvertaken) {
  InFlight in_flight;
  in_flight.expire(999s);
  std::vector<InFlight::Place> places(10);
  for (size_t n = 0; n < places.size(); ++n)
    places[n] = in_flight.enter(1000s + InFlight::kTick * n);
  EXPECT_EQ(places[9].ahead, 9U);
  EXPECT_EQ(in_flight.on_answer(places[3]), 4U);
  EXPECT_EQ(in_flight.on_answer(places[1]), 0U);
  EXPECT_EQ(in_flight.size(), 6U);
  EXPECT_EQ(in_flight.overtake(places[6].entered).count, 2U);
  EXPECT_EQ(in_flight.size(), 4U);
  EXPECT_EQ(in_flight.expire(places[8].entered), 6U);
  EXPECT_EQ(in_flight.size(), 2U);
  EXPECT_EQ(in_flight.on_answer(places[7]), 2U);
}

TEST(InFlight, FreesOnlyItsOwnPlaceForAResponseThatBypassesTheQueue) {
  InFlight in_flight;
  std::vector<InFlight::Place> places(10);
  for (InFlight::Place& place : places) place = in_flight.enter(1000s);
  in_flight.on_bypass(places[2]);
  in_flight.on_bypass(places[9]);
  EXPECT_EQ(in_flight.size(), 8U);
  for (const size_t n : {0U, 1U, 3U}) EXPECT_EQ(in_flight.on_answer(places[n]), 1U);
  EXPECT_EQ(in_flight.size(), 5U);
  for (const size_t n : {5U, 4U, 7U, 6U, 8U}) in_flight.on_answer(places[n]);
  EXPECT_EQ(in_flight.size(), 0U);
}

TEST(ResponseClasses, DeferOnlyToOneThatIsBusyAndFarSlower) {
  const auto defers = [](const ResponseClass& quick, const ResponseClass& slow, Time delay,
                         Time interval) {
    ResponseClasses classes;
    Time now = 1000s;
    for (int n = 0; n < 10; ++n, now += interval) classes.bypasses_a_queue(slow, now - delay, now);
    return classes.bypasses_a_queue(quick, now - 10ms, now);
  };
  const ResponseClass challenge{401, 5060};
  for (const ResponseClass other :
       {ResponseClass{403, 5060}, {200, 5060}, {401, 5062}, {401, 5060, true}})
    EXPECT_TRUE(defers(other, challenge, 100ms, 3ms));
  EXPECT_FALSE(defers(challenge, challenge, 100ms, 3ms));
  EXPECT_FALSE(defers(challenge, {200, 5060}, 15ms, 3ms));
  EXPECT_FALSE(defers(challenge, {200, 5060}, 2s, 200ms));
  EXPECT_FALSE(defers(challenge, {504, 5060}, 2s, 3ms));
}

TEST(ResponseClasses, PresumeThatAnOpenConnectionIsServedFirst) {
  const Time now = 1000s;
  for (const bool tcp : {false, true}) {
    ResponseClasses classes;
    EXPECT_FALSE(classes.bypasses_a_queue({401, 5060, tcp}, now - 4ms, now));
    EXPECT_EQ(classes.bypasses_a_queue({200, 5060, tcp}, now - 7ms, now, true), tcp);
    EXPECT_FALSE(classes.bypasses_a_queue({200, 5060, tcp}, now - 7ms, now, false));
    EXPECT_FALSE(classes.bypasses_a_queue({200, 5060, tcp}, now - 50ms, now, true));
  }
}

TEST(Samples, GiveAnyDelayToWithinThreePercent) {
  Samples samples;
  for (Time delay = 20us; delay < 60s; delay = delay * 21 / 20) {
    for (const Time each : {Time{}, delay, delay, 2 * delay + 1h}) samples.add({.delay = each});
    const auto wanted = static_cast<double>(delay.count());
    EXPECT_NEAR(static_cast<double>(samples.take(1s).delay.count()), wanted, wanted / 32);
  }
}

}  // namespace
}  // namespace sosgate::test
