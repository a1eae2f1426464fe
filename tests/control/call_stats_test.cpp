#include "control/calls/call_stats.h"

#include <gmock/gmock.h>
#include <nlohmann/json.hpp>

#include "sosgate/base/status.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class HopFigures : public testing::Test {
 protected:
  /// One call for each letter: answered, failed, hung up, redirected by policy, or a failed test.
  std::vector<std::string> calls(std::string_view letters, Time apart,
                                 const std::string& hop = "psap") {
    using control::CallResult;
    std::vector<std::string> news;
    for (const char letter : letters) {
      control::CallRecord record{
          .revision = 1, .test = letter == 't', .result = CallResult::kAnswered};
      if (letter == 'h') record.result = CallResult::kAbandoned;
      if (letter == 'p')
        std::tie(record.result, record.cause) =
            std::pair(CallResult::kRedirected, control::Cause::kPolicy);
      if (letter == 'f' || letter == 't')
        std::tie(record.result, record.cause) =
            std::pair(CallResult::kRefused, control::Cause::kCore);
      record.attempts = {
          {.hop = hop, .result = record.result, .cause = record.cause, .status = 480}};
      stats_.add(record, 0, now_ += apart);
      for (std::string& line : stats_.take_news(now_)) news.push_back(std::move(line));
    }
    return news;
  }

  control::CallStats stats_{{control::CallRole::kWorkers}};
  Time now_ = 1000s;
};

TEST_F(HopFigures, AHopFailsFromThreeInARowAtAnyRate) {
  for (const Time apart : {Time(6min), Time(100ms)}) {
    EXPECT_THAT(calls("affaffaffpttt", apart), IsEmpty());
    EXPECT_THAT(calls("hffff", apart),
                ElementsAre(HasSubstr(
                    "psap of the workers fails emergency calls: 3 in a row, the last by 480")));
    EXPECT_EQ(stats_.json(now_)["hops"][0]["failing"], true);
    EXPECT_THAT(calls(std::string(20, 'a'), apart),
                ElementsAre(HasSubstr("takes emergency calls again")));
  }
}

TEST_F(HopFigures, ABusyHopThatFailsHalfItsCallsDoesNotFlap) {
  EXPECT_EQ(calls("fffaaafffaaafffaaafffaaa", 100ms).size(), 1U);
}

TEST_F(HopFigures, AHopThatIsNoLongerTriedIsNotSaidToWork) {
  calls("fff", 1s);
  EXPECT_THAT(stats_.take_news(now_ + 59min), IsEmpty());
  EXPECT_THAT(stats_.take_news(now_ + 61min), ElementsAre(HasSubstr("no call for an hour")));
}

TEST_F(HopFigures, OnlyTheConfigurationAddsHopsWithoutBound) {
  stats_.name_hops({{control::CallRole::kWorkers, "named"}});
  for (int n = 0; n < 200; ++n) calls("a", 1s, cat(n));
  EXPECT_EQ(stats_.json(now_)["hops"].size(), control::CallStats::kMaxUnnamedHops + 2);
  stats_.name_hops({});
  EXPECT_THAT(stats_.json(now_).dump(), testing::Not(HasSubstr("named")));
}

}  // namespace
}  // namespace sosgate::test
