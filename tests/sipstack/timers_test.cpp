#include "sipstack/timers.h"

#include <gmock/gmock.h>

#include <list>
#include <memory>
#include <random>
#include <set>

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

TEST(Timers, FireOnceInOrderAndMayEndEachOther) {
  sipstack::Timers timers;
  std::string fired;
  sipstack::Timer moved(timers, [&] { fired += 'm'; });
  auto doomed = std::make_unique<sipstack::Timer>(timers, [&] { fired += 'd'; });
  std::unique_ptr<sipstack::Timer> first = std::make_unique<sipstack::Timer>(timers, [&] {
    doomed.reset();
    first.reset();
    fired += 'f';
  });
  moved.start(10ms);
  moved.start(50ms);
  doomed->start(30ms);
  first->start(20ms);
  timers.run(50ms - 1ns);
  EXPECT_EQ(fired, "f");
  timers.run(50ms);
  timers.run(60ms);
  EXPECT_EQ(fired, "fm");
  EXPECT_FALSE(moved.is_running());
}

TEST(Timers, FireAtTheFirstRunThatFindsThemDueHoweverFarOffOrOverdue) {
  sipstack::Timers timers;
  std::mt19937_64 random(1);
  // From a microsecond to an hour, each order of magnitude alike.
  const auto span = [&] { return Time(random() % (uint64_t{1} << (10 + random() % 33))); };
  Time now = 1000h;
  std::list<sipstack::Timer> all;
  std::multiset<Time> waiting;
  for (int round = 0; round < 3000; ++round) {
    const Time due = round % 8 == 0 ? now - span() : now + span();
    all.emplace_back(timers,
                     [&, due, place = waiting.insert(due)] {
                       EXPECT_LE(due, now);
                       waiting.erase(place);
                     })
        .start(due);
    timers.run(now += span() / 100);
    ASSERT_TRUE(waiting.empty() || *waiting.begin() > now) << round;
  }
  EXPECT_THAT(waiting.size(), testing::AllOf(testing::Gt(0U), testing::Lt(300U)));
}

}  // namespace
}  // namespace sosgate::test
