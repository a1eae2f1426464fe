// The timing of failover, with no network and no clock.
#include "proxy/fork_policy.h"

#include <gmock/gmock.h>

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using proxy::BranchState;
using proxy::ForkPolicy;
using proxy::Target;

class Forking : public testing::Test {
 protected:
  static constexpr Time kArrival = 1000s;

  Forking() {
    routing.setup = 4s;
    routing.failover = 1s;
  }

  void add_targets(size_t count) {
    targets.resize(count, Target{.request = sipstack::Message::request("INVITE", "tel:112")});
  }
  ForkPolicy started(ForkPolicy policy) const {
    policy.on_start(targets.front().request, kArrival);
    policy.on_branch(kArrival);
    return policy;
  }
  Time deadline(const ForkPolicy& policy, BranchState state, Time now = kArrival) const {
    return policy.deadline(targets.front().timeouts, state, targets.size() - 1, now) - kArrival;
  }

  control::EcscfRouting routing;
  proxy::HopMonitor hops{nullptr};
  Target::List targets;
};

TEST_F(Forking, CallsEachSilentPsapWithinTheSetupTime) {
  for (const size_t count : {1U, 3U, 8U, 16U}) {
    add_targets(count);
    const ForkPolicy policy = started(ForkPolicy::for_psaps(targets, hops, routing));
    Time sum{};
    for (const Target& each : targets) sum += each.timeouts.silent;
    EXPECT_LE(sum, routing.setup) << count;
    EXPECT_EQ(policy.held_until(BranchState::kCalling), kArrival + routing.setup);
  }
}

TEST_F(Forking, WaitsLongerForAnEcscfTheMoreItHasSaid) {
  add_targets(2);
  const ForkPolicy policy = started(ForkPolicy::for_ecscfs(targets, hops, routing));
  EXPECT_EQ(deadline(policy, BranchState::kCalling), routing.failover);
  EXPECT_EQ(deadline(policy, BranchState::kTrying), routing.setup);
  EXPECT_GT(deadline(policy, BranchState::kRinging), 3min);
}

TEST_F(Forking, LeavesOnlyALastChanceAfterALateRefusal) {
  add_targets(1);
  for (const auto& [refused, ends] :
       {std::pair{1000ms, 5000ms}, {3200ms, 4000ms}, {3900ms, 4300ms}}) {
    ForkPolicy policy = started(ForkPolicy::for_ecscfs(targets, hops, routing));
    policy.on_refusal(targets.front().timeouts, BranchState::kTrying, kArrival + refused);
    policy.on_branch(kArrival + refused);
    EXPECT_EQ(deadline(policy, BranchState::kTrying), ends) << refused.count();
  }
}

TEST_F(Forking, GoesOnAfterAnyRefusalOnlyInAnEmergency) {
  add_targets(2);
  const ForkPolicy ordinary = started(ForkPolicy::for_next_hop(targets, routing));
  const ForkPolicy emergency = started(ForkPolicy::for_ecscfs(targets, hops, routing));
  for (const uint32_t status : {302U, 404U, 486U, 503U, 603U}) {
    const auto refusal = sipstack::Message::response_to(targets.front().request, status, "", "t");
    EXPECT_EQ(ordinary.tries_next(&refusal, true), status == 503);
    EXPECT_TRUE(emergency.tries_next(&refusal, true));
  }
}

}  // namespace
}  // namespace sosgate::test
