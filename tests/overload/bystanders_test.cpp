#include "tests/support/storm_checks.h"

namespace sosgate::test {
namespace {

using Bystanders = Scenario;

INSTANTIATE_TEST_SUITE_P(Seed, Bystanders, seeds(1));

TEST_P(Bystanders, AreNotShedForAStormOfUnsheddableWork) {
  const StormPlan usual{.length = 60'000,
                        .storm = {3'000, 6'000},
                        .registrations = 2,
                        .calls = 15,
                        .emergencies = 1,
                        .t1 = 2000};
  for (double StormPlan::*const kind :
       {&StormPlan::storm_calls, &StormPlan::storm_registrations, &StormPlan::storm_reinvites,
        &StormPlan::storm_resubscribes}) {
    for (const size_t room : {size_t{150}, SIZE_MAX}) {
      StormPlan plan = usual;
      plan.*kind = 1000;
      plan.queue_room = room;
      plan.storm_is_tcp = true;
      const StormResult result = simulate(plan);
      EXPECT_LE(result.shed, 3);  // before the first responses show what the server is doing
      EXPECT_LT(result.seconds.back().most_queue_delay, 100);
    }
  }
}

TEST_P(Bystanders, DoNotIncludeAStormBesideThatWork) {
  const StormResult result =
      simulate({.storm_registrations = 3000, .storm_reinvites = 150, .t1 = 2000});
  expect_emergencies_within(result, 1200);
  EXPECT_GT(total(result, {4, 12}, &StormResult::Second::registered), 8 * 0.8 * 140 / 2);
}

TEST_P(Bystanders, AreSparedAStormOfRefreshesIfThoseMayBeShed) {
  const StormResult result =
      simulate({.overload = R"(target-delay-ms="100" shed-subscriptions="reg")",
                .storm_reinvites = 50,
                .storm_resubscribes = 3000,
                .calls = 20});
  expect_emergencies_within(result, 1200);
  EXPECT_GT(result.shed_resubscribes, 25'000);
  EXPECT_LT(total(result, {4, 14}, &StormResult::Second::shed), 3);
}

TEST_P(Bystanders, RegisterThoughAnotherHomeNetworkAnswersNoOne) {
  for (const double registrations : {0.5, 2.0, 40.0}) {
    for (const int t1 : {500, 2000}) {
      const StormResult result = simulate({.length = 30'000,
                                           .capacity = 5000,
                                           .storm = {5'000, 30'000},
                                           .storm_roamers = 150,
                                           .registrations = registrations,
                                           .t1 = t1});
      EXPECT_EQ(result.shed, 0) << registrations << " a second, T1 " << t1;
    }
  }
}

}  // namespace
}  // namespace sosgate::test
