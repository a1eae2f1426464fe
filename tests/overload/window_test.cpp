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
  const Governor::Aim aim{.target = 100ms, .horizon = 1s};
  const auto work = [&](bool ticks) {
    for (int n = 0; n < 200'000; ++n) {
      const Time entered = now;
      const uint32_t ahead = window->enter(entered, true);
      if (ticks && n % 100 == 0) window->tick(aim, 0.5, now = entered + Window::kTick);
      if (n % 10 != 0) window->on_answer(entered, {.delay = 1ms, .ahead = ahead});
    }
  };
  std::jthread other(work, false);
  work(true);
  other.join();
  window->tick(aim, 0.5, now.load() + 1min);
  EXPECT_EQ(window->figures().outstanding, 0U);
  EXPECT_EQ(window->figures().admitted, 400'000U);
  EXPECT_GE(window->figures().unanswered, 40'000U);
}

TEST(Samples, GiveAnyDelayToWithinThreePercent) {
  Samples samples;
  for (Time delay = 20us; delay < 60s; delay = delay * 21 / 20) {
    for (const Time each : {Time{}, delay, delay, 2 * delay + 1h}) samples.add({.delay = each});
    const auto wanted = static_cast<double>(delay.count());
    EXPECT_NEAR(static_cast<double>(samples.take(0.5, 1s).delay.count()), wanted, wanted / 32);
  }
}

}  // namespace
}  // namespace sosgate::test
