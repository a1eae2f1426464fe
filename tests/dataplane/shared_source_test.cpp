// Priority and the flood limits, where many callers come from one address and port.
#include <gmock/gmock.h>

#include "tests/support/watched_rig.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

/// What tells one caller from another.
enum class Told { kByVia, kByContact, kByAsserted, kByFrom, kByPreferred, kByInstance, kByTag };
constexpr std::array kEveryTold{Told::kByVia,  Told::kByContact,   Told::kByAsserted,
                                Told::kByFrom, Told::kByPreferred, Told::kByInstance,
                                Told::kByTag};

/// Over TCP or UDP; in front of a P-CSCF or behind it.
class SharedSource : public testing::TestWithParam<std::tuple<bool, bool>> {
 protected:
  static constexpr size_t kPhoneRate = 10;
  static constexpr size_t kSourceRate = 200;

  /// Each is a new call, of about 2.2 kB.
  std::string invite(Told told, size_t caller) {
    const auto own = [&](Told field, const std::string& text, const char* common = "") {
      return told == field ? text : common;
    };
    const std::string call = cat(++calls_);
    const std::string via =
        cat("SIP/2.0/UDP ", own(Told::kByVia, cat("ue", caller), "b2bua"), ";branch=z9hG4bK", call);
    const Request request{
        .via = std::get<1>(GetParam())
                   ? cat("SIP/2.0/UDP pcscf;branch=z9hG4bKp", call, "\r\nVia: ", via)
                   : via,
        .user = own(Told::kByFrom, cat('u', caller), "Anonymous"),
        .contact =
            cat("<sip:", own(Told::kByContact, cat('u', caller), "all"), "@b2bua>",
                own(Told::kByInstance, cat(";+sip.instance=\"<urn:gsma:imei:", caller, ">\""))),
        .call = call,
        .headers = cat(own(Told::kByAsserted, cat("P-Asserted-Identity: <tel:", caller, ">\r\n")),
                       own(Told::kByPreferred, cat("P-Preferred-Identity: <tel:", caller, ">\r\n")),
                       padding(1700))};
    return replaced(request.text(), ";tag=f", ";tag=" + call);
  }

  /// Whether the frame that ends the message has priority.
  bool has_priority(const std::string& text, Side from = kAccess) {
    FrameList frames = source.write(text, from);
    if (!source.tcp) return rig.cross(frames, from) != 0;
    rig.cross({frames.begin(), frames.end() - 1}, from);
    return rig.cross({frames.back()}, from) != 0;
  }
  size_t crowd(Told told, size_t callers) {
    size_t kept = 0;
    for (size_t n = 0; n < callers; ++n) kept += has_priority(invite(told, n)) ? 1U : 0U;
    return kept;
  }

  WatchedRig rig{config_with(cat(R"(<overload source-rate=")", kSourceRate, R"("/>)"))};
  Carrier source{.tcp = std::get<0>(GetParam())};

 private:
  size_t calls_ = 0;
};

INSTANTIATE_TEST_SUITE_P(TcpAndBehindPcscf, SharedSource,
                         testing::Combine(testing::Bool(), testing::Bool()));

TEST_P(SharedSource, ACrowdKeepsItsPriorityUpToTheSourceRate) {
  for (const Told told : kEveryTold) {
    EXPECT_EQ(crowd(told, kSourceRate + 20), kSourceRate) << static_cast<int>(told);
    rig.wait(1s);
  }
}

TEST_P(SharedSource, ACrowdHasPriorityForEveryFrameBothWays) {
  std::vector<std::string> invites;
  for (size_t n = 0; n < kSourceRate; ++n) {
    const FrameList frames = source.write(invites.emplace_back(invite(Told::kByFrom, n)));
    // Only its end shows what the connection's first request is.
    ASSERT_EQ(rig.cross(frames), n == 0 && source.tcp ? 1 : frames.size()) << n;
  }
  for (const std::string& text : invites) {
    const FrameList frames = source.write("SIP/2.0 200 OK" + text.substr(text.find('\r')), kCore);
    ASSERT_EQ(rig.cross(frames, kCore), frames.size());
  }
}

TEST_P(SharedSource, AFloodingPhoneLosesOnlyItsOwnPriority) {
  for (const Told told :
       {Told::kByAsserted, Told::kByFrom, Told::kByPreferred, Told::kByInstance}) {
    size_t kept = 0;
    for (size_t n = 0; n < kSourceRate + 20; ++n) kept += has_priority(invite(told, 999)) ? 1U : 0U;
    EXPECT_EQ(kept, kPhoneRate) << static_cast<int>(told);
    EXPECT_EQ(crowd(told, 30), 30U) << static_cast<int>(told);
    rig.wait(1s);
  }
}

TEST_P(SharedSource, APhoneThatPosesAsACrowdLeavesRoomForThoseToldBetter) {
  for (const auto& [posing, others] : {std::pair{Told::kByTag, Told::kByFrom},
                                       {Told::kByTag, Told::kByInstance},
                                       {Told::kByFrom, Told::kByAsserted},
                                       {Told::kByAsserted, Told::kByVia}}) {
    EXPECT_EQ(crowd(posing, kSourceRate + 20), kSourceRate);
    EXPECT_EQ(crowd(others, 100), 100U);
    // What they took is the flood's loss.
    rig.wait(500ms);
    EXPECT_LT(crowd(posing, 50), 2 * kPhoneRate);
    rig.wait(2s);
  }
}

}  // namespace
}  // namespace sosgate::test
