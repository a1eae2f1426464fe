#include <gmock/gmock.h>

#include "tests/support/call_chain.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using proxy::kMaxOrdinaryPending;

/// A host that sends what it is told, repeats nothing, and never sends an ACK.
class BareHost final : sipstack::Network::User {
 public:
  BareHost(FakeNetwork& network, std::string place)
      : place_(std::move(place)), host_(network.add_host(endpoint(place_))) {}

  void dial(const std::string& uri, size_t count, const std::string& headers = "") {
    for (; count > 0; --count) {
      host_->send(
          {endpoint("192.0.2.1:5060")},
          Request{
              .uri = uri, .sent_by = place_, .call = cat(++calls_), .headers = headers, .body = ""}
              .text(),
          {});
    }
  }
  /// How many messages have come so far with each start, such as `SIP/2.0 503`.
  size_t heard(const std::string& start) {
    host_->receive(*this);
    return heard_[start];
  }

 private:
  void on_message(std::string_view text, const sip::Flow& /*source*/, bool /*too_long*/) override {
    ++heard_[std::string(text.substr(0, 11))];
  }
  void on_failure(const sip::Flow& /*peer*/, bool /*was_open*/) override {}
  bool needs(const net::Endpoint& /*peer*/) const override { return false; }

  std::string place_;
  std::unique_ptr<sipstack::Network> host_;
  size_t calls_ = 0;
  std::map<std::string, size_t> heard_;
};

class ProxyUnderLoad : public testing::Test {
 protected:
  ProxyUnderLoad() {
    chain_.psaps[0].script = [] { return FakePsap::Script{{0s, 200}}; };
  }

  void expect_an_emergency_call_to_connect() {
    chain_.dial(0, call_);
    chain_.run(200ms);
    EXPECT_EQ(call_.status, 200U);
  }

  FakePhone::Call call_;
  CallChain chain_{1, {}, 1, [] { return false; }, R"(<overload resource-priority="ets"/>)"};
  BareHost crowd_{chain_.network, "198.18.1.1:5060"};
};

TEST_F(ProxyUnderLoad, RefusesOrdinaryCallsAboveItsLimitButNoEmergency) {
  const BareHost silent_core(chain_.network, "192.0.2.3:5060");
  crowd_.dial("tel:5550100", kMaxOrdinaryPending + 7);
  chain_.run(60ms);
  EXPECT_EQ(crowd_.heard("SIP/2.0 100"), kMaxOrdinaryPending);
  EXPECT_EQ(crowd_.heard("SIP/2.0 503"), 7U);
  crowd_.dial("tel:5550100", 12, "Resource-Priority: ets.0\r\n");  // two above its phone's rate
  chain_.run(60ms);
  EXPECT_EQ(crowd_.heard("SIP/2.0 100"), kMaxOrdinaryPending + 10);
  expect_an_emergency_call_to_connect();
}

TEST_F(ProxyUnderLoad, RepeatsManyUnacknowledgedRefusalsOnlyTwice) {
  constexpr size_t kCalls = 3000;
  crowd_.dial("tel:5550100", kCalls);  // there is no next hop
  chain_.run(20s);
  EXPECT_EQ(crowd_.heard("SIP/2.0 500"), 3 * kCalls);
  expect_an_emergency_call_to_connect();
  chain_.run(70s);
  EXPECT_LT(chain_.pcscf->status().at("kept_transactions"), 10);
}

}  // namespace
}  // namespace sosgate::test
