// Many calls through a network that loses, doubles and reorders messages, and breaks connections.
#include <gmock/gmock.h>

#include "tests/support/call_chain.h"
#include "tests/support/seeds.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

constexpr std::chrono::seconds kTimerC{181};

/// Sees on the wire whether a role gives a call up while a hop that has responded is at work on it.
class Abandonments {
 public:
  explicit Abandonments(FakeNetwork& network) {
    network.on_read = [this](const net::Endpoint& host, std::string_view text) {
      const sipstack::Message response = sipstack::Message::parse(text).value();
      if (response.status == 0 || response.method == "CANCEL") return;
      bool& has_ended = branches_[{host.to_string(), std::string(response.call_id())}]
                                 [std::string(sip::Via::parse(response.field("Via")).branch)];
      has_ended |= response.status >= 200;
    };
    network.on_sent = [this](const net::Endpoint& host, std::string_view text) {
      if (!text.starts_with("SIP/2.0 380") && !text.starts_with("SIP/2.0 480")) return;
      const std::string call_id(sipstack::Message::parse(text).value().call_id());
      for (const auto& [branch, has_ended] : branches_[{host.to_string(), call_id}]) {
        if (!has_ended && !given_up_.contains({host.to_string(), call_id})) calls.insert(call_id);
      }
      given_up_.emplace(host.to_string(), call_id);
    };
  }

  std::set<std::string> calls;

 private:
  using HostAndCall = std::pair<std::string, std::string>;

  std::map<HostAndCall, std::map<std::string, bool>> branches_;  // that have had a response
  std::set<HostAndCall> given_up_;
};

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
        {{up_to(3s), 200}},                                 // it has fallen behind
        {{0s, 100}, {5s + up_to(35s), 200}},
        {{0s, 100}, {5s + up_to(35s), 486}},
        {{0s, 100}, {soon, 182}, {soon + up_to(60s), 200}},
        {{soon, 302}},
        {{0s, 100}, {up_to(8s), 302}},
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
  Abandonments abandonments(chain.network);
  for (FakePsap& psap : chain.psaps) {
    psap.script = [this] { return any_script(); };
    psap.redirects_to = [this] { return cat("sip:", dice_() % 3, "@192.0.2.", 10 + dice_() % 4); };
  }
  chain.network.after(12s, [&] { chain.psaps[1].answers_probes = false; });
  chain.network.after(22s, [&] { chain.psaps[1].answers_probes = true; });
  chain.psaps[0].talk = 2s;
  std::vector<FakePhone::Call> calls(250);
  for (size_t n = 0; n < calls.size(); ++n) {
    FakePhone::Call& call = calls[n];
    call = {.method = chance(0.1) ? "MESSAGE" : "INVITE",
            .talk = up_to(5s),
            .body = chance(0.2) ? 1500U : 100U};
    // A MESSAGE has only 32 s, which the slow PSAPs here outlast.
    if (call.method == "INVITE" && chance(0.5)) call.uri = "urn:service:sos";
    if (call.method == "INVITE" && chance(0.25)) call.cancel_after = up_to(5s);
    chain.network.after(up_to(25s), [&chain, &call, n] { chain.dial(n, call); });
  }
  chain.run(360s);

  std::map<uint32_t, size_t> outcomes;
  for (const FakePhone::Call& call : calls) {
    ++outcomes[call.status];
    expect_record(chain.tracking, call);
    if (abandonments.calls.contains(call.call_id)) {
      EXPECT_GE(call.settled, call.uri == "tel:112" ? 20s : kTimerC) << call.call_id;
    }
    EXPECT_TRUE(call.status == 200 || call.status == 380 ||
                (call.status == 487 && call.cancel_after))
        << "call " << &call - calls.data() << " ended with " << call.status;
  }
  for (const uint32_t status : {200U, 380U, 487U}) EXPECT_GT(outcomes[status], 0U) << status;
  EXPECT_THAT(abandonments.calls, testing::Not(testing::IsEmpty())) << "the 20 s never ran out";
  EXPECT_THAT(calls,
              testing::Contains(testing::Field(&FakePhone::Call::settled, testing::Gt(32s))));
  EXPECT_GT(chain.ecscf->status()["events"]["redirect_followed"], 0);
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
