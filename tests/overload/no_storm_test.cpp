// Admission where there is no storm, or the trouble is another.
#include <gmock/gmock.h>

#include "tests/support/storm_checks.h"

namespace sosgate::test {
namespace {

using State = Limiter::State;
using testing::Contains;
using testing::ElementsAre;
using testing::Not;

using NoStorm = Scenario;
using OnePhone = Scenario;
using SilentServer = Scenario;
using OtherPath = Scenario;
using RegisterCeiling = Scenario;

INSTANTIATE_TEST_SUITE_P(Seed, NoStorm, seeds(1));
INSTANTIATE_TEST_SUITE_P(Seed, OnePhone, seeds(1));
INSTANTIATE_TEST_SUITE_P(Seed, SilentServer, seeds(1));
INSTANTIATE_TEST_SUITE_P(Seed, OtherPath, seeds(1));
INSTANTIATE_TEST_SUITE_P(Seed, RegisterCeiling, seeds(1));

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
