#include "cli/calls/call_book.h"

#include <gmock/gmock.h>

#include <random>

#include "cli/report/timeline.h"
#include "sosgate/base/status.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using control::Actor;
using control::CallRecord;
using control::CallResult;
using control::CallRole;
using control::Cause;
using control::IdentitySource;
using testing::ElementsAre;

TEST(Sorter, MergesRunsFromItsFileAndKeepsTheOrderOfEqualKeys) {
  std::mt19937 dice(1);
  cli::Sorter sorter(4096);
  std::multimap<uint64_t, std::string> items;
  for (size_t n = 0; n < 5000; ++n) {
    const auto item =
        items.emplace(dice() % 700, cat(n, std::string(n % 1000 == 0 ? 100'000 : n % 40, 'x')));
    std::string key;
    sorter.add(cli::append_key(key, item->first), item->second);
  }
  for (int pass = 0; pass < 2; ++pass) {
    auto next = items.begin();
    EXPECT_TRUE(
        sorter.for_each([&](std::string_view value) { ASSERT_EQ(value, next++->second); }).ok());
    EXPECT_EQ(next, items.end());
  }
}

CallRecord view_at(Time start, const std::string& id, CallResult result) {
  return {.id = id,
          .revision = 1,
          .node = "a",
          .vias = 1,
          .start = start,
          .call_id = id,
          .caller = "alice",
          .caller_from = IdentitySource::kFrom,
          .result = result,
          .cause = control::is_turned_away(result) ? Cause::kCore : Cause::kNone};
}

/// The same must come of them in any order.
std::vector<CallRecord> calls_of(std::vector<CallRecord> views) {
  std::array<std::vector<CallRecord>, 2> calls;
  for (std::vector<CallRecord>& each : calls) {
    cli::CallBook book;
    for (const CallRecord& view : views) book.add(view);
    EXPECT_TRUE(book.close([](auto&) { return true; }, [](auto&, uint64_t) {}).ok());
    EXPECT_TRUE(book.for_each_call([&](const CallRecord& call) { each.push_back(call); }).ok());
    std::ranges::reverse(views);
  }
  EXPECT_TRUE(std::ranges::equal(calls[0], calls[1], {}, &CallRecord::result, &CallRecord::result));
  return calls[0];
}

TEST(CallBook, KeepsARescueThatOnlyTheNodeBehindThePcscfKnowsOf) {
  const CallRecord in_front = view_at(10s, "x", CallResult::kRedirected);
  CallRecord behind = in_front;
  behind.node = "b";
  behind.vias = 2;
  behind.rescue = control::Rescue::kSent;
  behind.core_status = 503;
  const CallRecord call = calls_of({in_front, behind}).at(0);
  EXPECT_EQ(std::tuple(call.vias, call.rescue, call.core_status),
            std::tuple(1U, behind.rescue, behind.core_status));
}

TEST(CallBook, ACallThatThreeRolesSawIsWhatTheCallerMet) {
  CallRecord workers = view_at(10s, "x", CallResult::kRedirected);
  workers.status = 380;
  workers.by = Actor::kCore;
  CallRecord proxy = workers;
  proxy.role = CallRole::kProxy;
  proxy.by = Actor::kSosgate;
  // Its clock is behind, and its PSAP has answered too late.
  CallRecord ecscf = view_at(7s, "x", CallResult::kAnswered);
  ecscf.node = "b";
  ecscf.role = CallRole::kEcscf;
  ecscf.vias = 2;
  ecscf.caller = "+15555550100";
  ecscf.caller_from = IdentitySource::kAsserted;
  for (CallRecord* view : {&workers, &proxy, &ecscf})
    view->attempts = {{view->hop = cat("hop of ", control::word_for(view->role))}};

  const std::vector<CallRecord> calls = calls_of({workers, proxy, ecscf, workers});
  ASSERT_EQ(calls.size(), 1U);
  EXPECT_EQ(std::tuple(calls[0].result, calls[0].by, calls[0].start, calls[0].caller, calls[0].hop,
                       calls[0].attempts.size()),
            std::tuple(CallResult::kRedirected, Actor::kSosgate, 10s, "+15555550100",
                       "hop of ecscf", 3U));

  workers.result = CallResult::kUnknown;
  EXPECT_EQ(calls_of({workers, ecscf}).at(0).result, CallResult::kAnswered);
}

TEST(CallBook, ALaterRevisionOrARetryReplacesAndANewCallDoesNot) {
  const CallRecord silent = view_at(10s, "x", CallResult::kSilent);
  CallRecord revised = view_at(10s, "x", CallResult::kAbandoned);
  revised.revision = 2;
  EXPECT_THAT(calls_of({silent, revised}),
              ElementsAre(testing::Field(&CallRecord::result, CallResult::kAbandoned)));

  CallRecord retry = view_at(70s, "x", CallResult::kAnswered);
  retry.answer_ms = 500;
  EXPECT_THAT(calls_of({silent, retry}),
              ElementsAre(testing::Field(&CallRecord::answer_ms, 60'500U)));

  EXPECT_EQ(calls_of({retry, view_at(90s, "x", CallResult::kRefused)}).size(), 2U);
  EXPECT_EQ(calls_of({silent, view_at(1h, "x", CallResult::kAnswered)}).size(), 2U);
}

TEST(CallBook, ACallerIsUnreachedUntilItsOwnLastCallIsAnswered) {
  using enum CallResult;
  for (const bool masked : {false, true}) {
    cli::CallBook book;
    std::map<std::string, std::string> names;
    const auto call = [&](const std::string& name, CallResult result, const std::string& caller,
                          const std::string& imei = "", IdentitySource from = IdentitySource::kFrom,
                          const std::string& kind = "INVITE") {
      CallRecord view = view_at(1s * names.size(), cat(1000 - names.size()), result);
      std::tie(view.caller, view.imei, view.caller_from, view.method) =
          std::tie(caller, imei, from, kind);
      view.test = kind == "test";
      names[view.id] = name;
      if (masked) view.mask({1, 2});
      book.add(view);
    };
    call("a1", kRefused, "at last"), call("a2", kAnswered, "at last");
    call("b1", kAnswered, "no more"), call("b2", kAbandoned, "no more"),
        call("b3", kAnswered, "no more", "", IdentitySource::kFrom, "test");
    call("c1", kRedirected, "redials"), call("c2", kAnswered, "redials", "35-1");
    call("d1", kSilent, "shared", "35-2"), call("d2", kAnswered, "shared", "35-3");
    call("e1", kRefused, "anonymous", "", IdentitySource::kNone),
        call("e2", kAnswered, "anonymous", "", IdentitySource::kNone);
    call("f1", kRefused, "anonymous", "35-4", IdentitySource::kNone),
        call("f2", kUnknown, "anonymous", "35-4", IdentitySource::kNone);
    call("g1", kRefused, "tester", "", IdentitySource::kFrom, "test");
    call("h1", kRefused, "watch", "35-5", IdentitySource::kAsserted),
        call("h2", kAnswered, "watch", "35-6", IdentitySource::kAsserted),
        call("h3", kAnswered, "watch");
    call("i1", kRefused, "registers", "35-7", IdentitySource::kPreferred),
        call("i2", kAnswered, "registers", "35-7", IdentitySource::kRegistration);
    call("j1", kRedirected, "in vain"), call("j2", kRefused, "in vain", "35-8"),
        call("j3", kRefused, "in vain");
    call("k1", kRefused, "texts"),
        call("k2", kAnswered, "texts", "", IdentitySource::kFrom, "MESSAGE");
    call("l1", kRefused, "only texts", "", IdentitySource::kFrom, "MESSAGE"),
        call("l2", kAnswered, "only texts", "", IdentitySource::kFrom, "MESSAGE");

    std::vector<std::string> listed;
    EXPECT_TRUE(book.close([](auto&) { return true; }, [](auto&, uint64_t) {}).ok());
    EXPECT_TRUE(book.for_each_unreached([&](const cli::Unreached& each) {
                      listed.emplace_back();
                      for (const std::string& id : each.call_ids) listed.back() += names[id];
                    })
                    .ok());
    EXPECT_THAT(listed, ElementsAre("b1b2", "d1", "e1", "f1f2", "h1", "j1j2j3", "k1k2"));
  }
}

TEST(ReportFigures, PercentilesAreByRankToThreeDigits) {
  cli::Distribution times;
  EXPECT_FALSE(times.percentile(50));
  for (uint32_t n = 100; n > 0; --n) times.add(n * 13);
  EXPECT_THAT((std::array{times.percentile(50), times.percentile(90), times.percentile(99)}),
              ElementsAre(650U, 1170U, 1280U));
}

TEST(ReportFigures, ThePolicyIsInNoRatioButACoveredOutageIs) {
  cli::CallFigures figures;
  figures.add(CallResult::kRedirected, Cause::kPolicy, {});
  figures.add(CallResult::kUnknown, Cause::kNone, {});
  EXPECT_FALSE(figures.answer_ratio());
  figures.add(CallResult::kAnswered, Cause::kNone, 10);
  figures.add(CallResult::kRedirected, Cause::kCore, {});
  EXPECT_EQ(figures.answer_ratio(), 0.5);
}

TEST(ReportFigures, FailuresFormPeriodsAtAnyRate) {
  const auto periods = [](std::string_view letters, Time apart) {
    cli::Timeline timeline({}, apart * letters.size());
    for (size_t n = 0; n < letters.size(); ++n)
      timeline.add(view_at(apart * n, "x",
                           letters[n] == 'f' ? CallResult::kRefused : CallResult::kAnswered));
    timeline.close();
    EXPECT_LE(timeline.bins().size(), cli::Timeline::kMaxBins);
    std::vector<std::string> all;
    for (const auto& each : timeline.periods())
      all.push_back(
          cat(each.from / apart, '-', each.to / apart, ':', each.failed, '/', each.attempts));
    return all;
  };
  EXPECT_THAT(periods("affaafaaaaaaaaaafa", 1h), ElementsAre("1-5:3/5", "16-16:1/1"));
  EXPECT_THAT(periods("affaafaaaaaaaaaafa", 1s), ElementsAre("1-16:4/16"));
}

}  // namespace
}  // namespace sosgate::test
