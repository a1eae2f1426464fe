#include <gmock/gmock.h>

#include "tests/support/storm_checks.h"

namespace sosgate::test {
namespace {

using State = Limiter::State;

using Storms = Scenario;
using ShortSocket = Scenario;

INSTANTIATE_TEST_SUITE_P(Seed, Storms, seeds(1));
INSTANTIATE_TEST_SUITE_P(Seed, ShortSocket, seeds(1));

class EveryStorm : public testing::TestWithParam<std::tuple<int, bool, bool, uint32_t>> {};

TEST_P(EveryStorm, LetsEmergencyCallsAndRegistrationsThrough) {
  const auto [multiple, obedient, halves, shift] = GetParam();
  const StormResult result =
      simulate({.seed = static_cast<uint32_t>(multiple + 1000 * halves) + 10'000 * shift,
                .length = 10'000,
                .halved_from = halves ? 6'000 : INT32_MAX,
                .storm_registrations = 300.0 * multiple,
                .calls = 2,
                .impatience = obedient ? 0 : 100,
                .attempts = multiple == 100 ? 2 : 10});
  expect_emergencies_within(result, 1000);
  expect_registrations(result, {3, 6}, 300);
  expect_registrations(result, {6, 10}, halves ? 150 : 300);
  expect_steady_queue(result, {4, 6});
  expect_steady_queue(result, {7, 10});
  EXPECT_EQ(result.seconds[0].shed + result.seconds[1].shed, 0);
  EXPECT_EQ(result.shed_answers + result.shed_retransmissions + result.shed_calls, 0);
}

INSTANTIATE_TEST_SUITE_P(TimesCapacity, EveryStorm,
                         testing::Combine(testing::Values(2, 10, 100), testing::Bool(),
                                          testing::Bool(), seeds(1)));

TEST_P(Storms, LoseMostEmergencyCallsWithoutAdmission) {
  const StormResult result = simulate({.overload = "", .storm_registrations = 3000});
  EXPECT_LT(result.emergencies_answered, result.emergencies / 2);
  EXPECT_LT(result.seconds[10].registered, 30);
}

TEST_P(Storms, AreCaughtInTimeForASlowServerAndAFastOne) {
  for (const double capacity : {100.0, 10'000.0}) {
    const StormResult result = simulate({.length = 9'000,
                                         .capacity = capacity,
                                         .storm = {3'000, 9'000},
                                         .storm_registrations = 3 * capacity,
                                         .registrations = capacity / 10,
                                         .calls = 1,
                                         .emergencies = 3});
    EXPECT_EQ(result.emergencies_answered, result.emergencies);
    EXPECT_LT(result.slowest_emergency, 1000);
    expect_registrations(result, {5, 9}, capacity);
  }
}

TEST_P(Storms, AreCaughtThoughTheyRageAtTheStart) {
  const StormResult result = simulate({.storm = {0, 14'000}, .storm_registrations = 3000});
  expect_emergencies_within(result, 1000);
  expect_registrations(result, {1, 14}, 300);
}

TEST_P(Storms, AreCaughtThoughTheyPassedBeforeTheFirstResponse) {
  for (const int up : {500, 3'000}) {
    const StormResult result = simulate({.length = 20'000,
                                         .queue_room = 150,
                                         .dead = {0, up},
                                         .storm = {0, 20'000},
                                         .storm_registrations = 3000});
    // The earliest are retransmitted in waves, and the run may end in one.
    EXPECT_GE(result.emergencies_answered, result.emergencies * 9 / 10);
    int registered = 0;
    for (size_t n = 10; n < 20; ++n) registered += result.seconds[n].registered;
    EXPECT_GE(registered, 10 * 0.7 * 300 / 2);
  }
}

TEST_P(Storms, LeaveNoLimitBehind) {
  const StormResult result = simulate(
      {.storm = {2'000, 5'000}, .storm_registrations = 3000, .registrations = 110, .attempts = 1});
  for (size_t n = 6; n < 14; ++n) EXPECT_EQ(result.seconds[n].shed, 0);
  EXPECT_EQ(result.last_state, State::kCalm);
}

TEST_P(Storms, SpareOrdinaryCallsAndRefreshes) {
  const StormResult result = simulate({.storm = {3'000, 14'000},
                                       .storm_registrations = 3000,
                                       .registrations = 80,
                                       .refreshes = 20,
                                       .calls = 60});
  EXPECT_EQ(result.shed_calls, 0);
  // Only while the first burst drains. Of the new ones, over nine in ten are shed.
  EXPECT_LT(result.shed_refreshes, 20);
  expect_emergencies_within(result, 1000);
}

TEST_P(Storms, SpareTheCallsOfABusyServer) {
  const StormResult result = simulate({.length = 10'000,
                                       .capacity = 5000,
                                       .storm = {3'000, 10'000},
                                       .storm_registrations = 10'000,
                                       .registrations = 1000,
                                       .calls = 1000});
  EXPECT_LT(result.shed_calls, 1000);  // a second's worth, while the first burst drains
}

TEST_P(Storms, FillTheServerThoughItsHssIsSlowerThanTheTarget) {
  const StormResult result = simulate({.hss_delay = 150, .storm_registrations = 3000});
  expect_emergencies_within(result, 1000);
  expect_registrations(result, {3, 12}, 300);
}

TEST_P(Storms, AreHeldThoughMostResponsesTakeAnotherPath) {
  const StormResult result = simulate({.seen = 0.25, .storm_registrations = 3000});
  expect_emergencies_within(result, 1000);
  expect_registrations(result, {5, 12}, 300);
}

TEST_P(Storms, AreNotHiddenByAnotherQueueThatIsIdle) {
  const std::vector<StormPlan> plans{
      {.quick = 0.01, .storm_registrations = 3000},
      {.quick = 0.1, .storm_registrations = 3000},
      {.quick_answers = true, .storm_registrations = 600},
      {.hss_delay = 20, .hss_jitter = 0.5, .quick_answers = true, .storm_registrations = 3000}};
  for (const StormPlan& plan : plans) {
    const StormResult result = simulate(plan);
    expect_emergencies_within(result, 1000);
    expect_registrations(result, {3, 12}, 300);
  }
  expect_emergencies_within(simulate({.quick = 0.75, .storm_registrations = 3000}), 2000);
  expect_emergencies_within(simulate({.quick = 1, .storm_calls = 3000}), 1000);
}

TEST_P(Storms, OfCallsOrTextsAreHeldToo) {
  expect_emergencies_within(simulate({.storm_calls = 3000}), 1000);
  expect_emergencies_within(simulate({.far_end_delay = 200, .storm_texts = 3000}), 1000);
  // Each of these is sent twice.
  expect_emergencies_within(simulate({.far_end_delay = 600, .storm_texts = 3000}), 2500);
  expect_emergencies_within(simulate({.storm_registrations = 3000, .storm_calls = 3000}), 2000);
}

TEST_P(Storms, AreNoticedWhereTheServerDropsRequestsAndIsNeverLate) {
  for (const double rate : {2500.0, 10'000.0}) {
    const StormResult result = simulate({.length = 10'000,
                                         .capacity = 5000,
                                         .queue_room = 150,
                                         .storm_registrations = rate,
                                         .registrations = 500,
                                         .emergencies = 50});
    expect_emergencies_within(result, 5000);
    expect_registrations(result, {4, 10}, 5000);
    EXPECT_LT(result.seconds[9].most_queue_delay, 27);  // a full queue takes 30
  }
}

TEST_P(Storms, OverTcpAreHeldByTheirSyns) {
  const StormResult result = simulate({.overload = R"(target-delay-ms="100" drop-syns="true")",
                                       .storm_registrations = 3000,
                                       .tcp = true});
  expect_emergencies_within(result, 2000);
  expect_registrations(result, {4, 12}, 300);
  for (size_t n = 5; n < 12; ++n) EXPECT_LT(result.seconds[n].most_queue_delay, 300);
}

TEST_P(Storms, OverTcpAreShedOnTheirNewConnections) {
  const StormResult result = simulate(
      {.sections = R"(<streams answer="true"/>)", .storm_registrations = 3000, .tcp = true});
  expect_emergencies_within(result, 1000);
  expect_registrations(result, {3, 12}, 300);
  expect_steady_queue(result, {4, 12});
  EXPECT_EQ(result.shed_answers, 0);
}

TEST_P(Storms, OfEmergencyCallsAllPass) {
  const StormResult result =
      simulate({.length = 8'000, .storm = {2'000, 6'000}, .storm_emergencies = 1000, .calls = 50});
  EXPECT_GT(result.emergencies, 3800);
  EXPECT_EQ(result.emergencies_passed, result.emergencies);
  EXPECT_GT(result.shed_calls, 100);
}

TEST_P(Storms, OfTextsFillTheServerAndKeepItsQueueShort) {
  const std::vector<StormPlan> plans{
      {.far_end_delay = 200, .storm_texts = 3000},
      {.far_end_delay = 200, .storm = {6'000, 14'000}, .storm_texts = 3000, .texts = 200}};
  for (const StormPlan& plan : plans) {
    const StormResult result = simulate(plan);
    EXPECT_GT(total(result, {7, 14}, &StormResult::Second::served), 7 * 288);
    EXPECT_LT(mean_queue_peak(result, {7, 14}), 188);
  }
}

TEST_P(Storms, OfSlowTextsAreHeldWithTheirRetransmissions) {
  expect_emergencies_within(simulate({.far_end_delay = 1200, .storm_texts = 3000}), 2200);
}

TEST_P(Storms, OfEveryKindAreCaughtAtTheStart) {
  const StormResult result = simulate(
      {.storm = {0, 14'000}, .storm_registrations = 3000, .storm_calls = 500, .storm_texts = 500});
  expect_emergencies_within(result, 5000);
  EXPECT_LT(mean_queue_peak(result, {7, 14}), 1000);
}

TEST_P(Storms, AreCaughtThoughTheyFillNoLimit) {
  StormPlan plan{.length = 30'000,
                 .capacity = 50,
                 .storm = {2'000, 30'000},
                 .storm_registrations = 30,
                 .registrations = 5,
                 .calls = 0,
                 .emergencies = 0};
  EXPECT_LT(mean_queue_peak(simulate(plan), {20, 30}), 1000);

  plan.capacity = 40;
  plan.queue_room = 24;
  plan.storm_registrations = 55;
  EXPECT_LT(mean_queue_peak(simulate(plan), {15, 30}), 600);  // a full queue
}

TEST_P(Storms, AreMadeByAServerThatSlowsDown) {
  const StormResult result =
      simulate({.length = 20'000, .halved_from = 5'000, .registrations = 100});
  expect_emergencies_within(result, 3000);
  EXPECT_LT(mean_queue_peak(result, {10, 20}), 500);
}

TEST_P(Storms, FillAServerWhoseHssHasSlowedInCalm) {
  const StormResult result = simulate({.length = 50'000,
                                       .capacity = 1000,
                                       .hss_delay = 20,
                                       .later_hss_delay = 150,
                                       .storm = {2'000, 2'000},
                                       .second_wave = {40'000, 50'000},
                                       .storm_registrations = 2000,
                                       .registrations = 100});
  expect_registrations(result, {42, 50}, 1000);
}

TEST_P(ShortSocket, IsNoticedBeforePhonesRetransmit) {
  const StormResult result = simulate({.length = 10'000,
                                       .capacity = 2000,
                                       .queue_room = 100,
                                       .storm_registrations = 3000,
                                       .registrations = 200,
                                       .t1 = 2000});
  EXPECT_LT(mean_queue_peak(result, {5, 10}), 32);  // a full queue takes 50
}

TEST_P(ShortSocket, IsDrainedAtOnce) {
  const StormResult result = simulate({.length = 6'000,
                                       .capacity = 2000,
                                       .queue_room = 100,
                                       .storm = {2'000, 6'000},
                                       .storm_registrations = 3000,
                                       .registrations = 600,
                                       .emergencies = 150,
                                       .attempts = 1});
  EXPECT_LT(total(result, {2, 6}, &StormResult::Second::emergencies_dropped), 150);
}

TEST_P(ShortSocket, IsRememberedBetweenWaves) {
  const StormResult result = simulate({.length = 13'000,
                                       .capacity = 2000,
                                       .queue_room = 100,
                                       .storm = {2'000, 6'000},
                                       .second_wave = {11'000, 13'000},
                                       .storm_registrations = 3000,
                                       .registrations = 200,
                                       .emergencies = 150,
                                       .attempts = 1});
  EXPECT_LT(total(result, {11, 13}, &StormResult::Second::emergencies_dropped), 25);
}

}  // namespace
}  // namespace sosgate::test
