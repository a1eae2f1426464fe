// Many calls through a network that loses, doubles and reorders messages, and breaks connections.
#include <gmock/gmock.h>

#include "tests/support/call_chain.h"
#include "tests/support/seeds.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

class Mishaps : public testing::TestWithParam<uint32_t> {
 protected:
  bool chance(double share) { return std::bernoulli_distribution(share)(dice_); }
  Time up_to(Time most) {
    return Time(std::uniform_int_distribution<int64_t>(0, most.count())(dice_));
  }

  FakePsap::Script any_script() {
    const Time soon = up_to(1s);
    const std::vector<FakePsap::Script> scripts{
        {},
        {{0s, 100}},
        {{soon, 486}},
        {{0s, 100}, {soon, 503}},
        {{0s, 100}, {up_to(8s), 200}},
        {{0s, 100}, {soon, 180}, {soon + up_to(6s), 200}},
        {{0s, 183}, {soon + up_to(6s), 603}},
        {{0s, 180}, {soon, 200}, {soon + up_to(3s), 200}},  // a fork
    };
    return scripts[dice_() % scripts.size()];
  }

  /// The proxy has one record of it, which says what the phone met. The E-CSCF has no more.
  static void expect_record(const Tracking& tracking, const FakePhone::Call& call) {
    const std::vector<control::CallRecord> records = tracking.records_of(call.call_id);
    ASSERT_THAT(records, testing::SizeIs(testing::AnyOf(1, 2))) << call.call_id;
    const control::CallRecord& record = records[0];
    EXPECT_EQ(std::tuple(record.role, record.status, record.complete),
              std::tuple(control::CallRole::kProxy, call.status, true))
        << call.call_id;
    EXPECT_TRUE(records.size() == 1 || records[1].role == control::CallRole::kEcscf);
    if (call.status == 200) {
      EXPECT_EQ(std::pair(record.by, record.duration_ms.has_value()),
                std::pair(control::Actor::kCore, call.method == "INVITE"));
    } else if (call.status == 380) {
      EXPECT_EQ(std::pair(record.by, record.cause),
                std::pair(control::Actor::kSosgate, control::Cause::kCore));
    }
  }

  std::mt19937_64 dice_{GetParam()};
};

TEST_P(Mishaps, EachCallIsConnectedOrRedirectedAndLeavesNothingBehind) {
  CallChain chain(GetParam(),
                  {.loss = 0.05, .doubling = 0.1, .most_delay = 250ms, .connection_life = 12s}, 3,
                  [this] { return chance(0.5); });
  for (FakePsap& psap : chain.psaps) psap.script = [this] { return any_script(); };
  chain.psaps[0].talk = 2s;
  std::vector<FakePhone::Call> calls(250);
  for (size_t n = 0; n < calls.size(); ++n) {
    FakePhone::Call& call = calls[n];
    call = {.method = chance(0.1) ? "MESSAGE" : "INVITE",
            .talk = up_to(5s),
            .body = chance(0.2) ? 1500U : 100U};
    if (call.method == "INVITE" && chance(0.25)) call.cancel_after = up_to(5s);
    chain.network.after(up_to(25s), [&chain, &call, n] { chain.dial(n, call); });
  }
  chain.run(300s);

  std::map<uint32_t, size_t> outcomes;
  for (const FakePhone::Call& call : calls) {
    ++outcomes[call.status];
    expect_record(chain.tracking, call);
    EXPECT_TRUE(call.status == 200 || call.status == 380 ||
                (call.status == 487 && call.cancel_after))
        << "call " << &call - calls.data() << " ended with " << call.status;
  }
  for (const uint32_t status : {200U, 380U, 487U}) EXPECT_GT(outcomes[status], 0U) << status;
  EXPECT_GT(chain.network.connections_broken(), 0U);
  for (const FakePsap& psap : chain.psaps) {
    EXPECT_EQ(psap.calls_pending(), 0U);
    EXPECT_EQ(psap.calls_up(), 0U);
    EXPECT_EQ(psap.never_acknowledged(), 0U);
  }
  for (const control::Json& status : {chain.pcscf->status(), chain.ecscf->status()}) {
    for (const char* name : {"transactions", "dialogs", "phones_in_calls"})
      EXPECT_EQ(status[name], 0) << name;
    EXPECT_LE(status["kept_transactions"], status.contains("psaps") ? 3 : 1)
        << "more than the probes";
    EXPECT_GT(
        status["events"]["late_answer"].get<int>() + status["events"]["no_hop_left"].get<int>(), 0);
  }
}

INSTANTIATE_TEST_SUITE_P(Seed, Mishaps, seeds(8));

}  // namespace
}  // namespace sosgate::test
