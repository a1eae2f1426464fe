#include <gmock/gmock.h>

#include "tests/support/storm_checks.h"

namespace sosgate::test {
namespace {

using State = Limiter::State;
using testing::Contains;
using testing::ElementsAre;
using testing::Not;

using Storms = Scenario;
using ShortSocket = Scenario;
using NoStorm = Scenario;
using OnePhone = Scenario;
using SilentServer = Scenario;
using OtherPath = Scenario;
using RegisterCeiling = Scenario;

INSTANTIATE_TEST_SUITE_P(Seed, Storms, seeds(1));
INSTANTIATE_TEST_SUITE_P(Seed, ShortSocket, seeds(1));
INSTANTIATE_TEST_SUITE_P(Seed, NoStorm, seeds(1));
INSTANTIATE_TEST_SUITE_P(Seed, OnePhone, seeds(1));
INSTANTIATE_TEST_SUITE_P(Seed, SilentServer, seeds(1));
INSTANTIATE_TEST_SUITE_P(Seed, OtherPath, seeds(1));
INSTANTIATE_TEST_SUITE_P(Seed, RegisterCeiling, seeds(1));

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

TEST_P(NoStorm, ShedsNothing) {
  const std::vector<StormPlan> plans{{.registrations = 1, .calls = 1},
                                     {.registrations = 125},  // nine tenths of the capacity
                                     {.registrations = 10, .calls = 240},
                                     {.hss_delay = 250, .registrations = 100},
                                     {.hss_delay = 150, .quick = 0.3, .registrations = 60},
                                     {.never_answered = 0.1, .slow = 0.1, .registrations = 80},
                                     {.length = 4'000,
                                      .capacity = 10'000,
                                      .hss_delay = 30,
                                      .never_answered = 0.05,
                                      .slow = 0.1,
                                      .registrations = 3000}};
  for (StormPlan plan : plans) {
    for (; plan.seed <= 3; ++plan.seed) {
      const StormResult result = simulate(plan);
      EXPECT_EQ(result.shed, 0) << plan.registrations << " a second, seed " << plan.seed;
      EXPECT_EQ(result.last_state, State::kCalm);
    }
  }
}

TEST_P(NoStorm, ShedsNothingForADelayThatLoadHasNotCaused) {
  const std::vector<StormPlan> plans{
      {.capacity = 5000, .registrations = 0, .calls = 2, .texts = 100, .emergencies = 0},
      {.length = 6'000, .capacity = 5000, .far_end_delay = 500, .calls = 1200, .texts = 300},
      {.length = 60'000,
       .capacity = 5000,
       .hss_delay = 200,
       .hss_jitter = 0.5,
       .registrations = 100},
      {.capacity = 5000, .hss_delay = 40, .later_hss_delay = 130, .registrations = 300},
      {.length = 6'000, .capacity = 5000, .hss_delay = 30, .seen = 0.125, .registrations = 500}};
  for (StormPlan plan : plans) {
    for (; plan.seed <= 2; ++plan.seed) EXPECT_EQ(simulate(plan).shed, 0) << "seed " << plan.seed;
  }
}

TEST_P(NoStorm, TakesNoEarlyResponseForASurge) {
  for (uint32_t seed = 1; seed <= 4; ++seed) {
    const StormResult result = simulate({.seed = seed,
                                         .length = 20'000,
                                         .capacity = 5000,
                                         .hss_delay = 200,
                                         .hss_jitter = 0.5,
                                         .registrations = 1000});
    EXPECT_EQ(result.shed, 0) << "seed " << seed;
  }
}

TEST_P(NoStorm, ShedsNothingForAFarEndThatSlowsDown) {
  const StormResult result = simulate({.length = 30'000,
                                       .capacity = 5000,
                                       .far_end_delay = 30,
                                       .later_far_end_delay = 2000,
                                       .storm = {15'000, 30'000},
                                       .registrations = 0,
                                       .calls = 1,
                                       .texts = 100,
                                       .emergencies = 0});
  EXPECT_EQ(result.shed, 0);
}

TEST_P(NoStorm, LearnsAFarHigherDelayAtRestAndGivesTheRateBack) {
  const StormResult result = simulate({.length = 16'000,
                                       .capacity = 5000,
                                       .hss_delay = 20,
                                       .later_hss_delay = 380,
                                       .registrations = 1000,
                                       .attempts = 1});
  for (size_t n = 13; n < 16; ++n) EXPECT_EQ(result.seconds[n].shed, 0);
  EXPECT_EQ(result.last_state, State::kCalm);
}

TEST_P(NoStorm, TakesABurstForNoOverload) {
  const StormResult result = simulate({.length = 6'000,
                                       .capacity = 10'000,
                                       .storm = {2'000, 2'005},
                                       .storm_registrations = 40'000,
                                       .attempts = 1});
  EXPECT_GT(result.shed, 0);
  EXPECT_THAT(result.states, Not(Contains(State::kOverloaded)));
}

TEST_P(NoStorm, TakesAFewSlowRequestsForNoOverload) {
  const StormResult result =
      simulate({.length = 90'000, .slow = 0.3, .registrations = 0.5, .calls = 0, .emergencies = 0});
  EXPECT_THAT(result.states, Not(Contains(State::kOverloaded)));
}

TEST_P(NoStorm, ShedsNothingAfterALull) {
  const StormResult result = simulate({.length = 8'000,
                                       .capacity = 10'000,
                                       .hss_delay = 60,
                                       .storm = {0, 4'000},
                                       .second_wave = {5'000, 8'000},
                                       .storm_registrations = 2000,
                                       .registrations = 100});
  EXPECT_EQ(result.shed, 0);
}

TEST_P(NoStorm, ShedsLittleForAPause) {
  EXPECT_LT(simulate({.capacity = 3000, .dead = {4'000, 4'400}, .registrations = 1000}).shed, 500);
}

TEST_P(OnePhone, IsHeldToHalfTheTarget) {
  EXPECT_LT(mean_queue_peak(simulate({.storm_floods = 3000, .registrations = 60}), {7, 14}), 80);
}

TEST_P(OnePhone, LeavesOthersTheirRoom) {
  const StormResult result =
      simulate({.capacity = 3000, .storm_floods = 10'000, .registrations = 1000, .calls = 300});
  EXPECT_EQ(result.shed, 0);
}

/// So few other phones are answered that seconds pass without any response.
TEST_P(OnePhone, IsHeldThoughNeverAnswered) {
  int swamped = 0;
  for (uint32_t seed = 1; seed <= 8; ++seed) {
    const StormResult result = simulate({.seed = seed,
                                         .length = 20'000,
                                         .storm = {5'000, 20'000},
                                         .storm_floods = 1000,
                                         .registrations = 1,
                                         .calls = 0,
                                         .emergencies = 0,
                                         .floods_are_answered = false});
    swamped += mean_queue_peak(result, {5, 20}) > 300 ? 1 : 0;
  }
  EXPECT_LE(swamped, 1);
}

TEST_P(OnePhone, ThatFloodsHarmsOnlyItself) {
  for (const bool answered : {true, false}) {
    const StormResult result =
        simulate({.storm_floods = 3000, .registrations = 60, .floods_are_answered = answered});
    EXPECT_EQ(result.shed, 0);
    EXPECT_GT(result.shed_floods, 25'000);
    expect_emergencies_within(result, 1000);
  }
}

TEST_P(OnePhone, ThatIsChallengedWithoutEndHarmsOnlyItself) {
  const StormResult result =
      simulate({.storm_floods = 2000, .registrations = 60, .floods_keep_their_call_id = true});
  EXPECT_EQ(result.shed, 0);
  expect_emergencies_within(result, 1000);
}

TEST_P(SilentServer, IsProbedAndThenFilledAgain) {
  for (const int t1 : {500, 2000}) {
    const StormResult result =
        simulate({.dead = {4'000, 9'000}, .storm_registrations = 3000, .emergencies = 0, .t1 = t1});
    EXPECT_THAT(result.states,
                ElementsAre(State::kStarting, State::kCalm, State::kOverloaded, State::kSilent));
    EXPECT_NEAR(result.probes, 3 * Limiter::kMin, 8);
    expect_registrations(result, {10, 14}, 300);
  }
}

TEST_P(SilentServer, IsSparedAStormThatBeginsWhileTheServerIsDown) {
  for (const int storm : {3'200, 4'300, 4'700, 5'000, 5'200, 5'600, 6'400, 8'000}) {
    for (const auto& [t1, tcp] : {std::pair(500, false), {2000, false}, {2000, true}}) {
      const StormResult result = simulate({.sections = R"(<streams answer="true"/>)",
                                           .dead = {3'000, 10'000},
                                           .storm = {storm, 14'000},
                                           .storm_registrations = 1500,
                                           .registrations = 5,
                                           .emergencies = 0,
                                           .attempts = 1,
                                           .t1 = t1,
                                           .tcp = tcp});
      SCOPED_TRACE(testing::Message() << storm << " ms, T1 " << t1 << ", TCP " << tcp);
      EXPECT_THAT(result.states, Not(Contains(State::kUnheard)));
      EXPECT_LT(result.probes, 200);
      EXPECT_LT(mean_queue_peak(result, {12, 14}), 600);
    }
  }
}

TEST_P(SilentServer, IsSentNoStormOfTexts) {
  const StormResult result = simulate({.length = 16'000,
                                       .dead = {4'000, 11'000},
                                       .storm = {5'000, 16'000},
                                       .storm_texts = 2000,
                                       .texts = 20});
  EXPECT_LT(mean_queue_peak(result, {12, 16}), 2000);
}

TEST_P(OtherPath, IsReportedAndShedsNothingEvenInAStorm) {
  const StormResult result =
      simulate({.length = 6'000, .other_path = {0, 6'000}, .storm_registrations = 3000});
  EXPECT_EQ(result.shed, 0);
  EXPECT_EQ(result.last_state, State::kUnheard);
}

TEST_P(OtherPath, MayBeTakenAndLeftUnderLoad) {
  const StormResult result = simulate(
      {.capacity = 3000, .other_path = {4'000, 9'000}, .registrations = 1000, .texts = 40});
  EXPECT_EQ(result.shed, 0);
  EXPECT_THAT(result.states, Contains(State::kUnheard));
  EXPECT_EQ(result.last_state, State::kCalm);
}

TEST_P(RegisterCeiling, CountsRegistrationsWhetherItSeesTheirChallengesOrNot) {
  for (const Period other_path : {Period{}, Period{0, 6'000}}) {
    const StormResult result = simulate({.overload = R"(register-ceiling="100")",
                                         .length = 6'000,
                                         .other_path = other_path,
                                         .storm_registrations = 3000});
    for (size_t n = 3; n < 6; ++n) EXPECT_NEAR(result.seconds[n].registered, 100, 3);
    EXPECT_EQ(result.shed_answers + result.shed_calls, 0);
  }
}

}  // namespace
}  // namespace sosgate::test
