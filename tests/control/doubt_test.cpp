#include <nlohmann/json.hpp>

#include "control/status.h"
#include "tests/support/bindings.h"
#include "tests/support/carrier.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

class Gaps : public Bindings {
 protected:
  using Bindings::Bindings;

  void stall() {
    cache().note_gap(rig.now += 1s);
    rig.now += 1s;
  }
  static Ue nth(int n) {
    const std::string place = cat("198.18.1.", n, ":5060");
    return {.user = cat('u', n), .source = place, .sent_by = place};
  }
};

INSTANTIATE_TEST_SUITE_P(Each, Gaps,
                         testing::Values(Placement{Position::kInFront},
                                         Placement{Position::kBehindManyPorts}),
                         name_of_placement);

TEST_P(Gaps, LeaveNoGroundsToRefuseOrRedirectButKeepThePath) {
  register_ue(nth(1));
  register_ue(nth(2), {.sos = true});
  const auto verdicts = [&] {
    return std::array{roaming(nth(1)), ordinary(nth(2)), marine(nth(1)), marine(nth(3))};
  };
  using enum Reason;
  EXPECT_EQ(verdicts(),
            (std::array{kRedirectRoaming, kRejectRegistration, kEmergencyForward, kRejectPolicy}));
  stall();
  EXPECT_EQ(verdicts(),
            (std::array{kEmergencyForward, kOrdinary, kEmergencyForward, kEmergencyForward}));
  EXPECT_EQ(known(nth(1)).path, nth(1).path());
}

TEST_P(Gaps, AreMendedByA200OnlyForItsKind) {
  stall();
  register_ue(nth(1));
  EXPECT_FALSE(known(nth(1)).may_be(Registered::kNone));
  EXPECT_EQ(roaming(nth(1)), Reason::kEmergencyForward);
  register_ue(nth(2), {.sos = true});
  EXPECT_FALSE(known(nth(2)).is_in_doubt());
  EXPECT_EQ(ordinary(nth(2)), Reason::kOrdinary);
  stall();
  EXPECT_TRUE(known(nth(2)).may_be(Registered::kNone));
}

TEST_P(Gaps, MatterAsLongAsARegistrationOfThatKindLasts) {
  const auto left = [&] {
    rig.settle();
    const control::Json seconds = control::registrations_json(cache()).at("doubt_seconds");
    return std::pair{seconds.at("normal").get<int>(), seconds.at("emergency").get<int>()};
  };
  EXPECT_EQ(left(), std::pair(0, 0));
  stall();
  EXPECT_EQ(left(), std::pair(3600, 3600));
  register_ue(nth(1), {.seconds = 4'000'000'000});
  EXPECT_EQ(left(), std::pair(600'000, 600'000));
  register_ue(nth(2), {.sos = true, .seconds = 7200});
  EXPECT_EQ(left(), std::pair(600'000, 7200));

  rig.now += 7190s;
  EXPECT_EQ(roaming(nth(1)), Reason::kEmergencyForward);
  rig.now += 10s;
  EXPECT_EQ(roaming(nth(1)), Reason::kRedirectRoaming);
  EXPECT_EQ(marine(nth(3)), Reason::kEmergencyForward);
  rig.now += 600'000s - 7200s;
  EXPECT_EQ(marine(nth(3)), Reason::kRejectPolicy);
  EXPECT_EQ(left(), std::pair(0, 0));
}

TEST_P(Gaps, ComeOfA200ThatPassesUnreadAndOfNoOtherMessage) {
  using Carry = FrameList (*)(Carrier&, const std::string&);
  const std::vector<std::pair<const char*, Carry>> ways{
      {"a fragment is missing",
       [](Carrier& carrier, const std::string& text) {
         return FrameList{carrier.write(text, kCore).front()};
       }},
      {"the same in a tunnel",
       [](Carrier& carrier, const std::string& text) {
         carrier.tunnels = {Wrap::kGtpU};
         return FrameList{carrier.write(text, kCore).front()};
       }},
      {"the headers do not end",
       [](Carrier& carrier, const std::string& text) {
         carrier.tcp = true;
         return carrier.write(text.substr(0, 1000), kCore);
       }},
  };
  ASSERT_TRUE(rig.reload(replaced(config, "<policy>", cat(kAllTunnels, "<policy>"))).ok());
  int n = 0;
  for (const auto& [what, carry] : ways) {
    for (const char* method : {"INVITE", "REGISTER"}) {
      const Ue ue = nth(++n);
      const Response response = response_to(ue, {.headers = padding(3000)});
      Carrier carrier{response.route.reversed()};
      carrier.path.from.port += static_cast<uint16_t>(n);
      rig.send(carry(carrier, replaced(response.text, "REGISTER", method)), kCore);
      for (int second = 0; second < 40; second += 2, rig.now += 2s) rig.settle();
      const bool missed = method == std::string_view("REGISTER");
      EXPECT_EQ(known(ue).is_in_doubt(), missed) << what << ", " << method;
      EXPECT_EQ(known(alice).is_in_doubt(), missed && is_behind()) << what << ", " << method;
      rig.now += 1h;
    }
  }
}

TEST_P(Gaps, ComeOfAStreamFromTheCoreThatIsGivenUp) {
  for (const Side side : {kAccess, kCore}) {
    const Response response = response_to(alice);
    Carrier carrier{response.route.reversed(), true};
    rig.send(carrier.open(side), side);
    carrier.write(response.text, side);  // lost
    rig.send(carrier.write(Request{.uri = "tel:5550100"}.text(), side), side);
    rig.now += 3s;
    rig.settle();
    EXPECT_EQ(known(alice).is_in_doubt(), side == kCore);
  }
  EXPECT_EQ(rig.count(Event::kStreamGap), 2U);

  rig.now += 2h;
  for (uint16_t port = 1; port < 40; ++port) {
    Carrier carrier{response_to(alice).route.reversed(), true};
    carrier.path.from.port = port;
    rig.send(carrier.write("SIP/2.0 200 OK\r\nVia: ", kCore), kCore);
  }
  EXPECT_GT(rig.count(Event::kStreamEvicted), 0U);
  EXPECT_TRUE(known(alice).is_in_doubt());
}

TEST_P(Gaps, LeaveOnlyWhatThePolicyDoesInEveryState) {
  using enum Reason;
  const std::vector<std::pair<const char*, Reason>> rows{
      {R"(<rule then="reject"/>)", kRejectPolicy},
      {R"(<rule then="redirect"/>)", kRedirectPolicy},
      {R"(<rule then="ordinary"/>)", kEmergencyAsOrdinary},
      {R"(<rule registration="none" then="reject"/>)", kEmergencyForward},
      {R"(<rule registration="none" then="redirect"/>)", kEmergencyForward},
      {R"(<rule registration="none" then="ordinary"/>)", kEmergencyForward},
      {R"(<rule registration="emergency" then="forward"/><rule then="reject"/>)",
       kEmergencyForward},
      {R"(<rule registration="normal" then="ordinary"/><rule then="redirect"/>)",
       kEmergencyForward},
      {R"(<rule registration="none" then="reject"/><rule then="redirect" reason="Go"/>)",
       kRedirectPolicy},
  };
  stall();
  for (const auto& [rules, reason] : rows) {
    const std::string start = config.substr(0, config.find("<policy>"));
    ASSERT_TRUE(
        rig.reload_live(cat(start, "<policy>", rules, config.substr(config.find("</policy>"))))
            .ok());
    EXPECT_EQ(decide(sent(alice, "tel:112")), reason) << rules;
  }
  EXPECT_THAT(std::string(rig.last.verdict.response), testing::HasSubstr("<reason>Go</reason>"));
}

class GapsOfAFullTable : public Gaps {
 protected:
  GapsOfAFullTable() : Gaps("", 1) {}
};

INSTANTIATE_TEST_SUITE_P(Each, GapsOfAFullTable, every_position(), name_of_placement);

TEST_P(GapsOfAFullTable, EarnNo403ForAPhoneWhoseNormalRegistrationFoundNoRoom) {
  register_ue(nth(1));
  register_ue(nth(2));
  register_ue(nth(2), {.sos = true, .seconds = 900});
  EXPECT_EQ(ordinary(nth(2)), Reason::kOrdinary);
  rig.now += 601s;
  EXPECT_EQ(ordinary(nth(2)), Reason::kRejectRegistration);
}

}  // namespace
}  // namespace sosgate::test
