// The timing of failover, with no network and no clock.
#include "proxy/fork_policy.h"

#include <gmock/gmock.h>

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using proxy::BranchState;
using proxy::ForkPolicy;
using proxy::Target;
using Dialled = ForkPolicy::Dialled;
using Rank = proxy::BestResponse::Rank;

class Forking : public testing::Test {
 protected:
  static constexpr Time kArrival = 1000s;

  void add_targets(size_t count) {
    targets.resize(count, Target{.request = sipstack::Message::request("INVITE", "tel:112")});
  }
  ForkPolicy started(ForkPolicy policy) const {
    policy.on_start(targets.front().request, kArrival);
    return policy;
  }
  Time awaited(BranchState state) const {
    return targets.front().timeouts.awaited_until({state, false, kArrival}) - kArrival;
  }
  Rank rank(const ForkPolicy& policy, uint32_t status) const {
    return policy.rank_of(sipstack::Message::response_to(targets.front().request, status, "", "t"));
  }

  control::EcscfRouting routing;
  proxy::HopMonitor hops{nullptr};
  Target::List targets;
};

TEST_F(Forking, AwaitsAHopThatHasRespondedBeyondTimerC) {
  for (const bool is_ecscf : {false, true}) {
    add_targets(2);
    const ForkPolicy policy =
        started(is_ecscf ? ForkPolicy::for_psaps(targets, hops, routing, Dialled::kUrn)
                         : ForkPolicy::for_ecscfs(targets, hops, routing, Dialled::kUrn));
    EXPECT_EQ(awaited(BranchState::kCalling), 4s);
    EXPECT_GT(targets.front().timeouts.timer_c, 3min);
    EXPECT_GT(awaited(BranchState::kTrying), targets.front().timeouts.timer_c);
    EXPECT_GT(policy.must_ring_by(), kArrival + 1h);
  }
}

TEST_F(Forking, CallsEachPsapWithinTheOperatorsSetupTime) {
  routing.setup = 4s;
  for (const size_t count : {1U, 3U, 8U, 16U}) {
    add_targets(count);
    const ForkPolicy policy = started(ForkPolicy::for_psaps(targets, hops, routing, Dialled::kUrn));
    Time sum{};
    for (const Target& each : targets) sum += each.timeouts.next_if_trying;
    EXPECT_EQ(sum, 4s) << count;
    EXPECT_GE(awaited(BranchState::kCalling), 4s);
    EXPECT_EQ(policy.must_ring_by(), kArrival + 4s);
  }
}

TEST_F(Forking, GoesOnAfterAnyRefusalOnlyInAnEmergency) {
  add_targets(2);
  const ForkPolicy ordinary = started(ForkPolicy::for_next_hop(targets, routing));
  const ForkPolicy emergency =
      started(ForkPolicy::for_ecscfs(targets, hops, routing, Dialled::kUrn));
  for (const uint32_t status : {302U, 404U, 486U, 488U, 503U, 603U}) {
    EXPECT_EQ(rank(ordinary, status) == Rank::kDecisive, status != 503);
    EXPECT_NE(rank(emergency, status), Rank::kDecisive);
  }
}

}  // namespace
}  // namespace sosgate::test
