#include <gmock/gmock.h>

#include <random>

#include "tests/support/watched_rig.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

std::string call(const std::string& id, size_t size = 10) {
  return Request{.call = id, .headers = padding(size)}.text();
}

std::string ordinary(std::string body = std::string(kSdp)) {
  return Request{.uri = "tel:1125550", .body = std::move(body)}.text();
}

class RandomStream {
 public:
  explicit RandomStream(unsigned seed) : random_(seed) {}

  size_t below(size_t limit) { return random_() % limit; }

  std::string message(size_t id) {
    const std::array<std::string, 5> uris{"tel:112", "tel:113", "tel:1125550",
                                          "urn:service:sos.fire", "tel:1"};
    const std::array<std::string, 5> bodies{"", std::string(kSdp), call("quoted"),
                                            padding(below(3000) + 20),
                                            replaced(std::string(kSdp), "IN IP4", "PSTN E164")};
    const std::array<std::string, 5> lengths{
        "Content-Length: ", "l:", "content-length \t:  ", "L :\r\n\t", "CONTENT-LENGTH:00"};
    std::string text =
        Request{.uri = uris[below(5)],
                .method = below(5) == 0 ? "MESSAGE" : "INVITE",
                .pani = lte(below(2) == 0 ? "26201" : "24201"),
                .call = cat(id),
                .headers = cat("Content-Len: 7\r\nX: a\r\n l: 9\r\n", padding(20 + below(1500))),
                .body = bodies[below(5)]}
            .text();
    text.replace(text.find("Content-Length: "), 16, lengths[below(5)]);
    return below(8) == 0 ? "SIP/2.0 200 OK" + text.substr(text.find('\r')) : text;
  }

  /// Cut anywhere, some of it again with other cuts, and out of order.
  FrameList frames_of(Carrier& carrier, std::string_view bytes) {
    FrameList frames;
    const size_t longest = std::array<size_t, 4>{8, 60, 600, 1300}[below(4)];
    const auto send = [&](size_t at, size_t size) {
      frames.push_back(carrier.segment(carrier.next[kAccess] + static_cast<uint32_t>(at),
                                       bytes.substr(at, size))[0]);
    };
    for (size_t at = 0, size = 0; at < bytes.size(); at += size) {
      send(at, size = 1 + below(longest));
      if (below(6) == 0) send(below(at + 1), 1 + below(longest));
    }
    const size_t reach = std::array<size_t, 3>{1, 4, 200}[below(3)];
    for (size_t n = 0; n < frames.size(); n += reach) {
      const std::span some = std::span(frames).subspan(n, std::min(reach, frames.size() - n));
      std::shuffle(some.begin(), some.end(), random_);
    }
    return frames;
  }

 private:
  std::mt19937 random_;
};

TEST(Property, AnyCuttingOfAStreamGivesWhatItsMessagesGiveOverUdp) {
  WatchedRig rig(config_with(R"(<policy><rule network="roaming" then="redirect"/></policy>)"));
  RandomStream make(1);
  size_t verdicts = 0;
  for (uint16_t port = 1; port <= 400; ++port) {
    SCOPED_TRACE(port);
    Carrier carrier{{.from = {endpoint("198.18.0.1:1").address, port}}, true};
    if (port % 2 == 0) carrier.esp = Esp{.icv = 16, .iv = 8};
    carrier.next[kAccess] = static_cast<uint32_t>(0 - make.below(8000));
    std::string bytes;
    std::vector<std::string> expected;
    for (size_t id = make.below(4); id < 4; ++id) {
      const std::string message = make.message(id);
      bytes += (make.below(3) == 0 ? "\r\n\r\n" : "") + message;
      const Reason reason = rig.decide(message);
      if (rig.last.verdict.is_notable()) expected.push_back(cat(id, ' ', name_of(reason)));
    }
    rig.cross(carrier.open());
    rig.cross(make.frames_of(carrier, bytes));
    std::vector<std::string> seen;
    for (const WatchedRig::Seen& each : rig.take_verdicts())
      seen.push_back(cat(each.call_id[0], ' ', name_of(each.reason)));
    ASSERT_EQ(seen, expected);
    ASSERT_EQ(rig.worker->counters().streams_unfinished.get(), 0U);
    verdicts += seen.size();
    rig.now += port % 3 == 0 ? 1min : 0min;  // the grants of earlier calls have messages copied
  }
  EXPECT_GT(verdicts, 300U);
}

class Stream : public testing::Test {
 protected:
  uint64_t unfinished() const { return rig->worker->counters().streams_unfinished.get(); }

  std::unique_ptr<WatchedRig> rig = std::make_unique<WatchedRig>(
      config_with(cat(kRedirectAll, R"(<streams connections="64" unfinished="32"/>)")));
  Carrier phone{.tcp = true};
};

TEST_F(Stream, OfAnOrdinaryRequestIsNotCopiedNorWaitedFor) {
  const FrameList frames = phone.write(ordinary(padding(3000)));
  rig->cross({frames[0]});
  EXPECT_EQ(rig->count(Reason::kOrdinary), 1U);
  EXPECT_EQ(unfinished(), 0U);
  rig->cross({frames[2]});
  rig->cross(phone.write(call("a")));
  EXPECT_THAT(rig->take_calls(), ElementsAre("a"));
}

TEST_F(Stream, OfAMeteredRequestIsWaitedForOnlyUntilItsHeadersEnd) {
  ASSERT_TRUE(rig->reload(config_with(cat(kRedirectAll, R"(<overload ceiling="1"/>)",
                                          R"(<streams connections="64" unfinished="32"/>)")))
                  .ok());
  const FrameList long_body = phone.write(ordinary(padding(3000)));
  rig->cross({long_body[0]});
  EXPECT_EQ(rig->count(Reason::kOrdinary), 1U);
  EXPECT_EQ(unfinished(), 0U);
  rig->cross({long_body.begin() + 1, long_body.end()});

  // It is above the ceiling, which only all of its headers can show.
  const FrameList long_headers =
      phone.write(replaced(Request{.uri = "tel:1", .call = "2", .body = padding(2000)}.text(),
                           "Via:", padding(1300) + "Via:"));
  rig->cross({long_headers[0]});
  EXPECT_EQ(unfinished(), 1U);
  rig->cross({long_headers[1]});
  EXPECT_EQ(rig->count(Reason::kReadOnly), 1U);
  EXPECT_EQ(rig->count(Reason::kOrdinary), 1U);
}

TEST_F(Stream, GivesEachOfManyMessagesInASegmentItsVerdict) {
  std::string bytes;
  std::vector<std::string> ids;
  while (ids.size() < 100) bytes += call(ids.emplace_back(cat(ids.size()))) + ordinary();
  phone.path.mtu = 65535;
  phone.segment_size = 60000;
  rig->cross(phone.write(bytes));
  EXPECT_EQ(rig->take_calls(), ids);
}

TEST_F(Stream, OlderThanTheWorkerIsReadInAnyOrder) {
  std::vector<size_t> order{0, 1, 2, 3};
  uint16_t port = 0;
  do {
    Carrier other{{.from = {phone.path.from.address, ++port}}, true, {}, {}, 400};
    FrameList frames = other.write(call("a", 600));
    ASSERT_EQ(frames.size(), 3U);
    other.segment_size = 1200;
    frames.push_back(other.write(call("b"))[0]);
    for (int twice = 0; twice < 2; ++twice) {
      for (const size_t n : order) rig->cross({frames[n]});
    }
    EXPECT_THAT(rig->take_calls(), testing::UnorderedElementsAre("a", "b")) << port;
  } while (std::next_permutation(order.begin(), order.end()));
}

TEST_F(Stream, ResumesBehindAGapAndStillReadsWhatFillsItLate) {
  rig->cross(phone.open());
  const FrameList first = phone.write(call("a"));
  const FrameList lost = phone.write(call("b"));
  rig->cross(first);
  rig->cross(phone.write(call("c", 2000)));
  rig->wait(1999ms);
  EXPECT_THAT(rig->take_calls(), ElementsAre("a"));
  rig->wait(1ms);
  EXPECT_THAT(rig->take_calls(), ElementsAre("c"));
  EXPECT_EQ(rig->count(Event::kStreamGap), 1U);
  for (const FrameList& frames : {first, lost, lost, first}) rig->cross(frames);
  EXPECT_THAT(rig->take_calls(), ElementsAre("b"));
}

/// Any three segments come seconds late, with or without a SYN, which may be among them.
TEST(Property, LateSegmentsCostNoVerdictAndDoubleNone) {
  WatchedRig rig(config_with(kRedirectAll));
  std::mt19937 random(1);
  for (uint16_t port = 1; port <= 600; ++port) {
    Carrier carrier{{.from = {endpoint("198.18.0.1:1").address, port}}, true, {}, {}, 500};
    FrameList frames = port % 2 == 0 ? carrier.open() : FrameList{};
    for (const std::string& bytes : {call("a", 900), ordinary() + call("b"),
                                     std::string("\r\n\r\n"), call("c", 900), call("d")}) {
      for (const Frame& frame : carrier.write(bytes)) frames.push_back(frame);
    }
    FrameList late;
    while (late.size() < 3) {
      const auto chosen = frames.begin() + static_cast<ptrdiff_t>(random() % frames.size());
      late.push_back(*chosen);
      frames.erase(chosen);
    }
    const bool placed = port % 2 == 0 && frames[0].size() < 70;
    rig.cross(frames);
    for (int n = 0; placed && n < 4; ++n) rig.wait(2s);
    rig.cross(late);
    rig.cross(frames);
    rig.cross(late);
    ASSERT_THAT(rig.take_calls(), testing::UnorderedElementsAre("a", "b", "c", "d")) << port;
  }
}

TEST_F(Stream, WaitsLongForASegmentWithinAMessage) {
  const FrameList frames = phone.write(call("a", 3000));
  rig->cross({frames[0], frames[2]});
  for (int n = 0; n < 15; ++n) rig->wait(2s);
  EXPECT_THAT(rig->take_calls(), IsEmpty());
  rig->cross({frames[1]});
  EXPECT_THAT(rig->take_calls(), ElementsAre("a"));
}

TEST_F(Stream, JudgesAMessageWhoseBodyNeverEndsOrIsHuge) {
  for (const size_t size : {100'000U, 2'000'000U}) {
    rig->cross(phone.write(Request{.call = "a", .body = std::string(size, 'x')}.text()));
    rig->cross(phone.write(call("b")));
    EXPECT_THAT(rig->take_calls(), ElementsAre("a", "b")) << size;
  }
  const std::string text = call("c");
  rig->cross(phone.write(text.substr(0, text.size() - 1)));
  rig->wait(2s);
  EXPECT_THAT(rig->take_calls(), ElementsAre("c"));
  EXPECT_EQ(unfinished(), 0U);
}

TEST_F(Stream, StartsAnewWithANewConnectionButNotWithARetransmittedSyn) {
  const FrameList syn = phone.open();
  const FrameList first = phone.write(call("a"));
  for (const FrameList& frames : {syn, first, syn, first}) rig->cross(frames);
  EXPECT_THAT(rig->take_calls(), ElementsAre("a"));
  phone.next[kAccess] = 900;
  rig->cross(phone.open());
  rig->cross(phone.write(call("b")));
  phone.next[kAccess] = 3'000'000'000;  // its SYN is not seen
  rig->cross(phone.write(call("c")));
  EXPECT_THAT(rig->take_calls(), ElementsAre("b", "c"));
}

TEST_F(Stream, ResumesBehindAGapWhileTheTableIsFull) {
  rig->cross(phone.open());
  const FrameList broken = phone.write(call("a", 2000));
  rig->cross({broken[0]});
  rig->cross(phone.write(call("b", 2000)));
  rig->wait(1s);
  for (int n = 1; n <= 40; ++n)
    rig->cross(Carrier{{.from = endpoint(cat("10.0.0.", n, ":1"))}, true}.write("INVITE tel:1"));
  ASSERT_GE(unfinished(), 32U);
  rig->wait(1s);
  EXPECT_THAT(rig->take_calls(), ElementsAre("b"));
  rig->cross({broken.begin() + 1, broken.end()});
  EXPECT_THAT(rig->take_calls(), ElementsAre("a"));
}

TEST_F(Stream, OutlastsAFloodWhichDisplacesItsOwnKind) {
  struct Flood {
    const char* name;
    bool many_sources;
    std::string bytes;  // none for SYNs
  };
  for (const Flood& flood :
       {Flood{"SYNs", true, ""}, Flood{"unfinished lines", true, "INVITE tel:1"},
        Flood{"stray bytes", true, "xyz"},
        Flood{"one source that dials 112", false, "INVITE tel:112 SIP/2.0\r\n"}}) {
    SCOPED_TRACE(flood.name);
    WatchedRig small(config_with(R"(<streams connections="2000" unfinished="32"/>)"));
    const FrameList frames = phone.write(call("a", 2000));
    small.cross({frames[0]});
    for (uint32_t n = 1; n < 10000; ++n) {
      const std::string from =
          flood.many_sources ? cat("10.0.", n / 250, '.', n % 250, ":1") : cat("10.0.0.1:", n);
      Carrier other{{.from = endpoint(from)}, true};
      small.cross(flood.bytes.empty() ? other.open() : other.write(flood.bytes));
    }
    small.cross({frames[1]});
    EXPECT_THAT(small.take_calls(), ElementsAre("a"));
    EXPECT_GT(small.count(Event::kConnectionEvicted), 3000U);
    EXPECT_EQ(small.count(Event::kStreamEvicted) > 9000, !flood.bytes.empty());
  }
}

}  // namespace
}  // namespace sosgate::test
