#include <gmock/gmock.h>

#include "tests/support/seeds.h"
#include "tests/support/tcp_lab.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

/// Connections of every shape, over links that lose, repeat and reorder both ways.
class FaultyLinks : public testing::TestWithParam<uint32_t> {
 protected:
  static constexpr int kConnections = 60;

  FaultyLinks()
      : lab(config_with(cat(R"(<rescue/><reassembly timeout-ms="30000"/><policy then="redirect">)",
                            R"(<rule service="sos.police" then="forward"/>)",
                            R"(<rule method="MESSAGE" then="reject"/></policy>)",
                            kAnswerStreams))) {
    lab.random.seed(GetParam());
  }

  template <typename Value>
  Value one_of(std::initializer_list<Value> values) {
    return values.begin()[lab.random() % values.size()];
  }

  TcpPeer::Options any_end() {
    const auto near_the_wrap = static_cast<uint32_t>(UINT32_MAX - lab.random() % 3000);
    return {.isn = one_of({near_the_wrap, static_cast<uint32_t>(lab.random())}),
            .mss = one_of<uint16_t>({88, 200, 536, 1460}),
            .window_scale = one_of<std::optional<uint8_t>>({{}, 2, 7, 7}),
            .clock = one_of<std::optional<uint32_t>>({{}, 1, near_the_wrap})};
  }

  /// Returns the request, which the phone has begun to send.
  std::string dial(const std::string& uri, bool may_ping = true, const char* method = "INVITE") {
    TcpPeer::Options phone = any_end();
    phone.window = one_of({384U, 65535U, 1U << 17});
    phone.path = one_of({Path{}, Path::v6()});
    phone.path.tags = one_of<std::string>({"", std::string("\x81\0\0\7", 4)});
    for (TcpLab::Faults& link : lab.faults) link = {0.05, 0.05, one_of({0, 10, 80})};
    lab.connect(phone, any_end());
    if (one_of({false, may_ping})) {
      lab.phone.write("\r\n\r\n");
      lab.run(one_of({5ms, 30ms, 500ms}));
      lab.server.write("\r\n");
      lab.run(one_of({0ms, 30ms}));
    }
    std::string request = Request{.uri = uri,
                                  .method = method,
                                  .call = cat(++calls_),
                                  .headers = padding(one_of({20U, 2000U}))}
                              .text();
    lab.phone.write(request);
    return request;
  }

  bool has_whole_380() const {
    const std::string_view response = sip::trim_left(lab.phone.received);
    return lab.phone.has_fin && response.starts_with("SIP/2.0 380") &&
           response.ends_with("</ims-3gpp>\r\n") && sofia_accepts(response);
  }

  void expect_380_and_orderly_close() {
    lab.run_until([&] { return lab.phone.has_fin; });
    ASSERT_TRUE(has_whole_380()) << "call " << calls_ << ": " << lab.phone.received;
    lab.phone.write(Request{.method = "ACK", .body = ""}.text());
    lab.run(50ms);
    lab.phone.close();
    lab.run_until([&] { return lab.phone.is_all_acknowledged(); });
    lab.run(300ms);
    EXPECT_TRUE(lab.phone.is_all_acknowledged() && !lab.phone.is_reset) << "call " << calls_;
    // Every copy of a reset is lost about once in 4,000 times.
    EXPECT_LE(servers_left_open_ += lab.server.is_reset ? 0 : 1, 1) << "call " << calls_;
  }

  TcpLab lab;

 private:
  int calls_ = 0;
  int servers_left_open_ = 0;
};

INSTANTIATE_TEST_SUITE_P(Seed, FaultyLinks, seeds(4));

TEST_P(FaultyLinks, BringThePhoneItsWholeResponseAndTheServerNoWholeRequest) {
  for (int n = 0; n < kConnections; ++n) {
    const std::string request = dial("tel:112");
    ASSERT_NO_FATAL_FAILURE(expect_380_and_orderly_close());
    EXPECT_FALSE(lab.server.received.ends_with(request));
  }
  EXPECT_EQ(lab.count(Event::kConnectionAnswered), kConnections);
}

TEST_P(FaultyLinks, BringThePhoneAWholeRefusal) {
  for (int n = 0; n < kConnections / 3; ++n) {
    dial("tel:112", true, "MESSAGE");
    lab.run_until([&] { return lab.phone.has_fin; });
    const std::string_view response = sip::trim_left(lab.phone.received);
    EXPECT_TRUE(lab.phone.has_fin && response.starts_with("SIP/2.0 403") && sofia_accepts(response))
        << response;
  }
}

TEST_P(FaultyLinks, BringThePhoneItsWholeRescue) {
  for (int n = 0; n < kConnections; ++n) {
    dial("tel:110");
    ASSERT_NO_FATAL_FAILURE(expect_380_and_orderly_close());
  }
}

TEST_P(FaultyLinks, LetEitherTheServerOrTheRescueSpeakAndNeverBoth) {
  const std::string trying = "SIP/2.0 100 Trying\r\n\r\n";
  int rescued = 0;
  for (int n = 0; n < kConnections; ++n) {
    dial("tel:110");
    lab.run(1300ms + 5ms * (lab.random() % 100));
    lab.server.write(trying);
    lab.run_until([&] { return lab.phone.has_fin || lab.phone.received.ends_with(trying); });
    lab.run(2s);
    rescued += has_whole_380() ? 1 : 0;
    EXPECT_TRUE(has_whole_380() ||
                (sip::trim_left(lab.phone.received) == trying && !lab.server.is_reset));
  }
  EXPECT_GT(rescued, 0);
  EXPECT_LT(rescued, kConnections);
}

TEST_P(FaultyLinks, CarryAnOrdinaryCallWhole) {
  for (int n = 0; n < kConnections; ++n) {
    const std::string request = dial("tel:5550100");
    lab.run_until([&] { return lab.server.received.ends_with(request); });
    EXPECT_TRUE(lab.server.received.ends_with(request));
  }
  EXPECT_EQ(lab.count(Reason::kConnectionClosed), 0U);
}

/// Once the server has its reset, which here nothing delays.
TEST_P(FaultyLinks, LeaveAResetAtWorstIfSosgateDies) {
  int resets = 0;
  for (int n = 0; n < kConnections; ++n) {
    const std::string request = dial("tel:112", false);
    lab.faults[kCore] = {};
    lab.faults[kAccess].loss = 0.15;
    lab.run(5ms * (lab.random() % 40));
    lab.is_bypassed = true;
    const auto has_ended = [&] {
      return has_whole_380() || lab.phone.is_reset || lab.server.received.ends_with(request);
    };
    lab.run(1s);
    lab.faults = {};
    lab.run_until(has_ended);
    EXPECT_TRUE(has_ended()) << "connection " << n;
    resets += lab.phone.is_reset ? 1 : 0;
    lab.is_bypassed = false;
  }
  EXPECT_GT(resets, 0);
}

}  // namespace
}  // namespace sosgate::test
