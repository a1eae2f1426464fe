// What the workers give the call tracker, and what that may cost them.
#include <gmock/gmock.h>

#include <random>

#include "tests/support/allocations.h"
#include "tests/support/seeds.h"
#include "tests/support/tracked_rig.h"
#include "tests/support/watched_rig.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using control::CallResult;

Carrier carrier_of_phone(size_t n) {
  Carrier carrier;
  carrier.path.from = endpoint(cat("198.18.", n / 250, '.', n % 250 + 1, ":5060"));
  return carrier;
}

Story story_called(const std::string& call_id, const std::string& uri = "urn:service:sos") {
  Story story;
  story.call_id = call_id;
  story.uri = uri;
  return story;
}

TEST(CallTracking, FollowsLongMessagesInEveryFraming) {
  std::vector<Carrier> carriers = every_carrier();
  carriers.insert(carriers.end(), {Carrier{}, Carrier{.path = Path::v6()}});
  for (const char* uri : {"tel:112", "urn:service:test.sos.fire"}) {
    TrackedRig rig;
    for (const Carrier& carrier : carriers) {
      SCOPED_TRACE(carrier.carried() + ' ' + uri);
      Story story = story_called("call", uri);
      story.headers = padding(1800) + story.headers;
      story.dial(0).hear(0.001, 183, padding(1800)).answered(2).within(7, "BYE", 200, kCore);
      rig.tracking.messages.clear();
      const control::CallRecord record = rig.record_of(story, carrier);
      EXPECT_EQ(
          std::tuple(record.ring_ms, record.duration_ms, record.carried, record.plmn, record.test),
          std::tuple(1U, 5000U, carrier.carried(), "262-01", uri[0] == 'u'));
      EXPECT_THAT(record.messages,
                  testing::Each(testing::Field(&control::CallRecord::Message::copies, 1)));
      std::vector<std::string> sent;
      for (const Story::Step& step : story.steps) sent.push_back(step.text);
      EXPECT_THAT(rig.tracking.messages, testing::UnorderedElementsAreArray(sent));
    }
  }
}

TEST(CallTracking, ATestCallHasNoPriority) {
  Tracking tracking({control::CallRole::kWorkers});
  WatchedRig rig(config_with(""), &tracking);
  Carrier carrier{.tcp = true};
  const Story story = story_called("call", "urn:service:test.sos").dial(0).answered(1);
  for (const Story::Step& step : story.steps)
    EXPECT_EQ(rig.cross(carrier.write(step.text, step.from), step.from), 0U);
  EXPECT_THAT(rig.take_verdicts(), testing::IsEmpty());
  tracking.catch_up(rig.now + 1s);
  EXPECT_EQ(tracking.records_of("call").at(0).result, CallResult::kAnswered);
}

TEST(CallTracking, CopiesNothingOfARegistrationOrOfAnotherCall) {
  TrackedRig rig;
  rig.play(Story().dial(0).answered(1));
  Story registration = story_called("registration", "sip:ims.example.net");
  registration.headers = "Contact: <sip:198.18.0.1;sos>\r\n";
  rig.play(registration.dial(0, "REGISTER").hear(0.1, 401));
  rig.play(story_called("ordinary", "tel:5550100").dial(0).answered(1));
  rig.wait(1s);
  EXPECT_THAT(
      rig.tracking.messages,
      testing::AllOf(testing::SizeIs(3), testing::Each(testing::HasSubstr("Call-ID: call"))));
}

TEST(CallTracking, AllocatesNothingInAWorker) {
  TrackedRig rig(R"(<policy><rule service="sos.fire" then="redirect"/></policy>)");
  for (const char* uri : {"tel:112", "urn:service:sos.fire", "urn:service:test.sos"}) {
    const Story story = story_called(uri, uri).dial(0).answered(1);
    for (const Story::Step& step : story.steps) {
      rte_mbuf* frame =
          rig.wire->pool().copy_of(as_bytes(Carrier().write(step.text, step.from)[0]));
      rig.wire->put(step.from, step.from, {&frame, 1});
      const size_t before = allocations();
      rig.workers[step.from]->poll(rig.now);
      EXPECT_EQ(allocations(), before);
      rig.send({}, step.from);
    }
  }
  rig.wait(1s);
  EXPECT_EQ(rig.tracking.lines.size(), 3U);
}

TEST(CallTracking, AFloodCostsRecordsAndNoPacket) {
  constexpr size_t kCalls = 3000;
  TrackedRig rig(R"(<policy><rule service="sos.fire" then="redirect"/></policy>)", 100);
  rig.play(story_called("ringing").dial(0).hear(0.1, 180), carrier_of_phone(kCalls));
  // The tracker stands still meanwhile.
  for (size_t n = 0; n < kCalls; ++n) {
    Story story = story_called(cat("flood", n), "urn:service:sos.fire");
    story.headers = padding(1000);
    rig.now += 100us;
    ASSERT_EQ(rig.send(carrier_of_phone(n).write(story.dial(0).steps[0].text), kAccess),
              std::pair(0UL, 1UL));
  }
  for (size_t n = 0; n < 50; ++n) {
    ASSERT_EQ(
        rig.send(Carrier().write(story_called(cat("one phone", n)).dial(0).steps[0].text), kAccess),
        std::pair(1UL, 0UL));
  }
  rig.play(story_called("during").dial(0).refused(0.01, 503), carrier_of_phone(kCalls + 1));
  rig.wait(1ms);
  EXPECT_LE(rig.tracking.tracker.size(), 100U);
  rig.wait(1h);

  const control::RingFeed& feed = rig.tracking.feeds[kAccess];
  EXPECT_GT(feed.lost_to_queue(), 0U);
  EXPECT_GT(feed.lost_to_flood(), 50U);
  EXPECT_EQ(rig.tracking.lines.size() + feed.lost_to_queue() + feed.lost_to_flood(), kCalls + 52);
  EXPECT_EQ(rig.tracking.records_of("ringing").at(0).ring_ms, 100U);
  EXPECT_EQ(rig.tracking.records_of("during").at(0).status, 503U);
}

TEST(CallTracking, AFullTableGivesUpTheCallsThatWaitAndKeepsTheAnswered) {
  TrackedRig rig("", 4);
  Story up = story_called("up");
  rig.play(up.dial(0).answered(0.1));
  rig.wait(1s);
  for (size_t n = 1; n <= 10; ++n) rig.play(story_called(cat(n)).dial(0.1), carrier_of_phone(n));
  up.steps.clear();
  rig.play(up.within(1, "BYE"));
  rig.wait(1h);
  EXPECT_EQ(rig.tracking.tracker.evicted(), 7U);
  EXPECT_EQ(rig.tracking.records_of("1").at(0).result, CallResult::kUnknown);
  EXPECT_EQ(rig.tracking.records_of("10").at(0).result, CallResult::kSilent);
  EXPECT_TRUE(rig.tracking.records_of("up").at(0).duration_ms);
}

class LossyTracking : public testing::TestWithParam<uint32_t> {
 protected:
  struct Sent {
    size_t call;
    Side from;
    std::string text;
  };

  bool chance(double share) { return std::bernoulli_distribution(share)(dice_); }
  double up_to(double most) { return std::uniform_real_distribution<double>(0, most)(dice_); }

  /// True if none of its messages is lost. The INVITE has a copy that no response overtakes.
  bool scatter(size_t call, const Story& story) {
    const double start = 1 + up_to(60);
    wire_.emplace(start - 0.01, Sent{call, kAccess, story.steps[0].text});
    bool is_whole = true;
    for (const Story::Step& step : story.steps) {
      if (chance(0.05)) {
        is_whole = false;
        continue;
      }
      wire_.emplace(start + step.seconds + up_to(0.25), Sent{call, step.from, step.text});
      while (chance(0.2))
        wire_.emplace(start + step.seconds + up_to(8), Sent{call, step.from, step.text});
    }
    return is_whole;
  }

  std::mt19937_64 dice_{GetParam()};
  std::multimap<double, Sent> wire_;
};

TEST_P(LossyTracking, GivesEachCallExactlyOneRecord) {
  using enum CallResult;
  const auto story_of = [](size_t n) -> std::pair<Story, CallResult> {
    Story story = story_called(cat("call", n));
    story.dial(0).hear(0.01, 100);
    switch (n % 6) {
      case 0:
        return {story.hear(0.1, 180).answered(0.2).within(0.3, "BYE"), kAnswered};
      case 1:
        return {story.refused(0.1, 407)
                    .dial(0.5)
                    .answered(1)
                    .within(5, "INVITE", 488)
                    .within(9, "BYE", 200, kCore),
                kAnswered};
      case 2:
        return {story.hear(0.1, 183).within(0.2, "PRACK").refused(0.3, 503), kRefused};
      case 3:
        return {story.refused(0.1, 380), kRedirected};
      case 4:
        return {story.hear(0.1, 180).cancel(5).refused(5.01, 487), kAbandoned};
      default:
        return {story.repeat(0.5).repeat(1.5), kSilent};
    }
  };
  constexpr size_t kCalls = 600;
  std::vector<bool> is_whole;
  for (size_t n = 0; n < kCalls; ++n) is_whole.push_back(scatter(n, story_of(n).first));

  TrackedRig rig;
  const Time start = rig.now;
  for (const auto& [seconds, sent] : wire_) {
    rig.now = start + std::chrono::round<Time>(std::chrono::duration<double>(seconds));
    ASSERT_EQ(rig.send(carrier_of_phone(sent.call).write(sent.text, sent.from), sent.from).first,
              1U);
    if (chance(0.2)) rig.tracking.catch_up(rig.now);
  }
  rig.wait(3h);

  EXPECT_EQ(rig.tracking.tracker.size(), 0U);
  for (size_t n = 0; n < kCalls; ++n) {
    const std::vector<control::CallRecord> records = rig.tracking.records_of(cat("call", n));
    ASSERT_EQ(records.size(), 1U) << n;
    const CallResult truth = story_of(n).second;
    // Whatever is lost, a failure is never taken for an answer.
    EXPECT_TRUE(is_whole[n] ? records[0].result == truth
                            : truth == kAnswered || records[0].result != kAnswered)
        << n << " is " << control::word_for(records[0].result);
  }
}

INSTANTIATE_TEST_SUITE_P(Seed, LossyTracking, seeds(4));

}  // namespace
}  // namespace sosgate::test
