#include <gmock/gmock.h>

#include "tests/support/call_chain.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

class Failover : public testing::TestWithParam<bool> {
 protected:
  using Script = FakePsap::Script;

  CallChain& chain_of(const std::vector<Script>& scripts) {
    chain_.emplace(1, FakeNetwork::Faults{}, scripts.size(), [] { return GetParam(); });
    for (size_t n = 0; n < scripts.size(); ++n)
      chain_->psaps[n].script = [script = scripts[n]] { return script; };
    return *chain_;
  }

  const Script silent_{};
  const Script trying_{{0s, 100}};
  const Script answers_{{0s, 100}, {100ms, 200}};
  std::optional<CallChain> chain_;
};

TEST_P(Failover, ConnectsIfAnyPsapWillAnswerAndElseRedirects) {
  struct Row {
    std::vector<Script> psaps;
    std::optional<size_t> answerer;
    std::string method = "INVITE";
  };
  const std::vector<Row> rows{
      {{silent_}},
      {{trying_}},
      {{trying_, silent_, trying_}},
      {{silent_, silent_}, {}, "MESSAGE"},
      {{trying_, answers_}, 1},
      {{silent_, trying_, silent_, trying_, silent_, answers_}, 5},
      {{silent_, silent_, silent_, answers_}, 3, "MESSAGE"},
      {{{{3800ms, 200}}}, 0},
      {{{{0s, 100}, {19s, 200}}}, 0},
      {{{{0s, 100}, {19s, 200}}, silent_, {{0s, 603}}}, 0},
      {{{{0s, 100}, {2200ms, 200}}, answers_}, 0},
      {{{{0s, 100}, {3500ms, 200}}, {{0s, 486}}}, 0},
      {{{{0s, 100}, {3s, 180}, {20s, 200}}, trying_}, 0},
      {{{{0s, 180}, {20s, 486}}, {{0s, 100}, {3s, 200}}}, 1},
      {{{{0s, 100}, {3s, 180}, {9s, 500}}, {{0s, 100}, {1s, 200}}}, 1},
      {{{{0s, 180}}, answers_}, 1},  // after Timer C
  };
  for (const Row& row : rows) {
    SCOPED_TRACE(&row - rows.data());
    CallChain& chain = chain_of(row.psaps);
    FakePhone::Call call{row.method};
    chain.dial(0, call);
    while (call.status == 0 && chain.network.now() < 1300s) chain.run(1s);
    chain.run(3s);
    EXPECT_EQ(call.status, row.answerer ? 200U : 380U);
    EXPECT_EQ(call.answerer, row.answerer ? chain.psaps[*row.answerer].uri() : "urn:service:sos");
    EXPECT_LT(call.first_news, 20100ms);
    for (const FakePsap& psap : chain.psaps) EXPECT_EQ(psap.calls_pending() + psap.calls_up(), 0U);
  }
}

TEST_P(Failover, SpendsNoTimeOnAPsapThatProbesHaveFoundDead) {
  CallChain& chain = chain_of({silent_, answers_});
  chain.run(2s);
  chain.psaps[0].answers_probes = false;
  chain.run(5s);
  FakePhone::Call call;
  chain.dial(0, call);
  chain.run(400ms);
  EXPECT_EQ(call.status, 200U);
}

TEST_P(Failover, MovesARingingCallOffAPsapThatDies) {
  CallChain& chain = chain_of({{{0s, 180}}, answers_});
  FakePhone::Call call;
  chain.dial(0, call);
  chain.run(2s);
  chain.psaps[0].answers_probes = false;
  chain.run(5s);
  EXPECT_EQ(call.answerer, chain.psaps[1].uri());
}

TEST_P(Failover, KeepsASlowPsapCalledInCaseTheOneThatRangFails) {
  CallChain& chain = chain_of({{{0s, 100}, {11s, 200}}, {{0s, 180}, {5s, 486}}});
  FakePhone::Call call;
  chain.dial(0, call);
  chain.run(12s);
  EXPECT_EQ(call.answerer, chain.psaps[0].uri());
}

TEST_P(Failover, CancelsAPsapThatRingsLongAfterItWasGivenUp) {
  CallChain& chain = chain_of({{{90s, 180}}, answers_});
  FakePhone::Call call;
  chain.dial(0, call);
  chain.run(89s);
  EXPECT_EQ(call.answerer, chain.psaps[1].uri());
  EXPECT_EQ(chain.psaps[0].calls_pending(), 1U);
  chain.run(2s);
  EXPECT_EQ(chain.psaps[0].calls_pending(), 0U);
}

INSTANTIATE_TEST_SUITE_P(OverTcp, Failover, testing::Bool());

}  // namespace
}  // namespace sosgate::test
