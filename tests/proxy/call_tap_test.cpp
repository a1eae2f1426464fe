// What the proxy and the E-CSCF tell the call tracker.
#include <gmock/gmock.h>

#include "tests/support/call_chain.h"
#include "tests/support/scripted_lab.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

TEST(CallTap, ALateAnswerIsNeitherTheHopNorTheEndOfTheCall) {
  CallChain chain(1, {}, 2, [] { return false; });
  chain.psaps[0].script = [] { return FakePsap::Script{{0s, 100}, {6s, 200}}; };
  chain.psaps[1].script = [] { return FakePsap::Script{{0s, 200}}; };
  FakePhone::Call call{.talk = 60s};
  chain.dial(0, call);
  chain.run(100ms);
  chain.psaps[0].is_stalled = true;  // so its 200 crosses the CANCEL
  chain.run(7s);
  chain.psaps[0].is_stalled = false;
  chain.run(70s);

  const control::CallRecord record = chain.tracking.records_of(call.call_id).at(1);
  ASSERT_THAT(record.attempts, testing::Each(testing::Field(&control::CallRecord::Attempt::result,
                                                            control::CallResult::kAnswered)));
  EXPECT_EQ(std::pair(record.hop, record.ended_by),
            std::pair(chain.psaps[1].uri(), control::Actor::kCaller));
  EXPECT_NEAR(record.duration_ms.value_or(0), 60'000, 100);
}

TEST(CallTap, GivesASlowCallNoResultBeforeItHasOne) {
  CallChain chain(1, {}, 1, [] { return false; });
  chain.psaps[0].script = [] { return FakePsap::Script{{0s, 100}, {170s, 200}}; };
  FakePhone::Call call{.uri = "urn:service:sos"};
  chain.dial(0, call);
  chain.run(169s);
  EXPECT_THAT(chain.tracking.records_of(call.call_id), testing::IsEmpty());
  chain.run(5s);
  EXPECT_EQ(chain.tracking.records_of(call.call_id).at(0).result, control::CallResult::kAnswered);
}

TEST(CallTap, BlamesNoPsapForADiversionOrAChallengeThatIsMet) {
  Tracking tracking({control::CallRole::kProxy, control::CallRole::kEcscf});
  ProxyLab lab;
  lab.call_feeds = tracking.by_reader();
  lab.start_chain("", {&lab.first, &lab.second});
  const sipstack::Message invite = lab.dial();
  for (ScriptedPeer* psap : {&lab.first, &lab.second}) {
    psap->answer(psap->expect("INVITE"), 407);
    psap->expect("ACK");
  }
  lab.phone.expect(407);
  lab.phone.request(endpoint(ProxyLab::kProxy), "INVITE", invite.uri,
                    {{"From", std::string(invite.field("From"))},
                     {"Call-ID", std::string(invite.call_id())},
                     {"CSeq", "2 INVITE"}});
  lab.first.answer(lab.first.expect("INVITE"), 302, {{"Contact", '<' + lab.second.uri() + '>'}});
  lab.second.answer(lab.second.expect("INVITE"), 200);
  lab.run(1s);
  tracking.catch_up(lab.now());

  std::vector<std::pair<uint32_t, control::Cause>> attempts;
  for (const control::CallRecord& record : tracking.records_of(std::string(invite.call_id()))) {
    for (const auto& each : record.attempts)
      attempts.emplace_back(each.status.value_or(0), each.cause);
  }
  using enum control::Cause;
  EXPECT_EQ(attempts, (decltype(attempts){{200, kNone}, {302, kPolicy}, {200, kNone}}));
}

TEST(CallTap, TakesNoAnswerToACopyThatIsBeyondTheFloodLimits) {
  constexpr size_t kCopies = 100;
  Tracking tracking({control::CallRole::kProxy});
  ProxyLab lab;
  lab.call_feeds = tracking.by_reader();
  lab.start_proxy("", {lab.first.uri()}, R"(<policy then="redirect"/>)");
  const sipstack::Message invite = lab.dial();
  for (size_t n = 1; n < kCopies; ++n)
    lab.phone.request_like(invite, endpoint(ProxyLab::kProxy), "INVITE");
  for (size_t n = 0; n < kCopies; ++n) lab.phone.expect(380);
  tracking.catch_up({});
  const uint64_t lost = tracking.feeds[0].lost_to_flood();
  EXPECT_GT(lost, 0U);
  EXPECT_EQ(tracking.messages.size(), 2 * (kCopies - lost));
}

}  // namespace
}  // namespace sosgate::test
