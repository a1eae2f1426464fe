#include <gmock/gmock.h>

#include <set>

#include "tests/support/rig.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

FrameList fragments_of(const Path& path, std::string uri = "tel:112", size_t size = 2000) {
  return frames_of(path, Request{.uri = std::move(uri), .headers = padding(size)}.text());
}

TEST(Fragments, GiveTheSameVerdictInAnyOrderAndWithDuplicates) {
  Rig rig;
  for (const Path& path : {Path{}, Path::v6()}) {
    for (const std::string uri : {"tel:112", "tel:5550100"}) {
      FrameList frames = fragments_of(path, uri, 5000);
      ASSERT_EQ(frames.size(), 4U);
      std::sort(frames.begin(), frames.end());
      do {
        const FrameList sent{frames[0], frames[1], frames[0], frames[2], frames[1], frames[3]};
        const Rig::Output output = rig.send(sent);
        EXPECT_EQ(output.core, uri == "tel:112" ? FrameList{} : sent);
        EXPECT_EQ(output.access.size(), uri == "tel:112" ? 1U : 0U);
      } while (std::next_permutation(frames.begin(), frames.end()));
    }
  }
}

/// Side by side in a burst they skip the reassembler, wherever the message is cut.
TEST(Fragments, InAPairAreReadAsOneMessage) {
  struct Row {
    Request request;
    Reason reason;
  };
  const std::vector<Row> rows{
      {{.uri = "tel:113", .pani = lte("24201")}, Reason::kRedirectPolicy},
      {{.uri = "tel:113"}, Reason::kOrdinary},
      {{.uri = "tel:11234567890"}, Reason::kOrdinary},
      {{}, Reason::kEmergencyForward},
      {{.call = "2", .body = replaced(std::string(kSdp), "IN IP4", "PSTN E164")},
       Reason::kRedirectCsMedia},
      {{.method = "REGISTER", .contact = "<sip:a@b;sos>"}, Reason::kEmergencyRegister}};
  Rig rig(config_with(R"(<policy then="forward"><rule plmn="242" then="redirect"/></policy>)"));
  for (const Path& path : {Path{.tags = std::string("\x81\0\0\x07", 4)}, Path::v6()}) {
    for (const auto& [request, reason] : rows) {
      const std::string message = request.text();
      const Frame whole = frames_of(path, message)[0];
      const std::string udp = whole.substr(whole.size() - message.size() - net::kUdpSize);
      ASSERT_EQ(rig.decide(message, path.from.to_string()), reason) << message;
      for (size_t cut = 8; cut < udp.size(); cut += 8) {
        const FrameList pair{fragment_of(path, udp.substr(0, cut), 0, true),
                             fragment_of(path, udp.substr(cut), cut, false)};
        const uint64_t before = rig.count(reason);
        const Rig::Output output = rig.send(pair);
        ASSERT_EQ(rig.count(reason), before + 1) << message << cut;
        if (is_redirect(reason)) {
          ASSERT_EQ(datagram_of(output.access).payload, rig.last.verdict.response);
        }
        ASSERT_EQ(output.core, is_redirect(reason) ? FrameList{} : pair);
      }
    }
  }
}

TEST(Fragments, InAPairNeedNoRoomUpToItsLimit) {
  Rig rig(config_with(cat(kRedirectAll, R"(<reassembly datagrams="16"/>)")));
  for (uint32_t id = 100; id < 116; ++id) rig.send({fragment_of({.id = id}, "tail", 800, false)});
  const size_t bare = net::kUdpSize + Request{.headers = padding(100)}.text().size() - 100;
  for (const size_t excess : {0U, 1U}) {
    const FrameList pair =
        fragments_of({.mtu = 1600}, "tel:112", dataplane::Reassemble::kMaxPairSize - bare + excess);
    ASSERT_EQ(pair.size(), 2U);
    EXPECT_EQ(rig.send(pair).access.size(), 1U);
    EXPECT_EQ(rig.count(Reason::kFragmentEvicted), excess);
  }
}

TEST(Fragments, AreNoPairWithAGapOrMoreToCome) {
  const std::string udp =
      frames_of({}, Request{}.text())[0].substr(net::kEthernetSize + net::kIpv4Size);
  for (const Frame& second : {fragment_of({}, udp.substr(128), 136, false),
                              fragment_of({}, udp.substr(128), 128, true)}) {
    Rig rig;
    const FrameList frames{fragment_of({}, udp.substr(0, 128), 0, true), second};
    FrameList passed = rig.send(frames).core;
    rig.now += 2s;
    if (passed.empty()) passed = rig.settle().core;
    EXPECT_EQ(passed, frames);
  }
}

TEST(Fragments, AreWholeForATrace) {
  struct Trace : Observer {
    Trace() { wants_frames_ = true; }
    void on_verdict(const Snapshot& /*snapshot*/, MessageContext& request, Time /*now*/) override {
      body = request.message.headers_and_body().body();
    }
    std::string body;
  } trace;
  Rig rig;
  dataplane::Worker::Setup setup = rig.wire->setup_for(0, rig.plane->shared());
  setup.observer = &trace;
  rig.worker.emplace(setup);
  rig.send(fragments_of({}, "tel:5550100"));
  EXPECT_EQ(trace.body, kSdp);
}

TEST(Fragments, AreNotCopiedWhereTheFirstIsEnoughInAnyOrderAndInterleaving) {
  struct Trace : Observer {
    Trace() { wants_frames_ = true; }
    void on_verdict(const Snapshot& /*snapshot*/, MessageContext& request, Time /*now*/) override {
      ++(request.message.line().rest.size() < 1500 ? in_first_fragment : joined);
    }
    size_t in_first_fragment = 0;
    size_t joined = 0;
  } trace;
  Rig rig;
  dataplane::Worker::Setup setup = rig.wire->setup_for(0, rig.plane->shared());
  setup.observer = &trace;
  rig.worker.emplace(setup);
  FrameList frames = fragments_of({}, "tel:5550100", 3500);
  for (const Frame& frame : frames_of({.id = 2}, Request{.body = padding(2000)}.text()))
    frames.push_back(frame);
  frames.push_back(frames_of({}, "hello")[0]);
  ASSERT_EQ(frames.size(), 6U);
  std::sort(frames.begin(), frames.end());
  do {
    const Rig::Output output = rig.send(frames);
    ASSERT_EQ(output.core.size(), 4U);
    ASSERT_EQ(output.access.size(), 1U);
  } while (std::next_permutation(frames.begin(), frames.end()));
  EXPECT_EQ(trace.in_first_fragment, 2U * 720);
  EXPECT_EQ(trace.joined, 0U);
}

TEST(Fragments, AreReleasedWholeHoweverManyOneBurstEnds) {
  Rig rig(config_with(kRedirectAll), 8192, 8192);
  FrameList last;
  size_t sent = 0;
  for (uint32_t id = 0; id < 32; ++id) {
    FrameList frames = fragments_of({.mtu = 100, .id = id}, "tel:1", 9000);
    ASSERT_GT(frames.size(), 110U);
    sent += frames.size();
    last.push_back(frames.back());
    frames.pop_back();
    ASSERT_EQ(rig.send(frames).core, FrameList{});
  }
  const FrameList passed = rig.send(last).core;
  EXPECT_EQ(passed.size(), sent);
  EXPECT_EQ(std::set(passed.begin(), passed.end()).size(), sent);
}

TEST(Fragments, OfDifferentDatagramsAreKeptApart) {
  Rig rig;
  const std::vector<Path> paths{{},
                                {.id = 2},
                                {.from = endpoint("198.18.0.2:5060")},
                                {.tags = std::string("\x81\0\0\x07", 4)}};
  for (size_t n = 0; n < paths.size(); ++n)
    rig.put({fragments_of(paths[n], "tel:112", 2000 + n)[1]});
  for (size_t n = 0; n < paths.size(); ++n)
    rig.put({fragments_of(paths[n], "tel:112", 2000 + n)[0]});
  EXPECT_EQ(rig.settle().access.size(), paths.size());
}

TEST(Fragments, ThatDisagreeAreReleasedUnchanged) {
  Rig rig;
  const std::string eight(8, 'a');
  const std::vector<FrameList> rows{
      {fragment_of({}, eight + eight, 0, true), fragment_of({}, eight + eight, 8, false)},
      {fragment_of({}, eight, 0, true), fragment_of({}, "bbbbbbbb", 0, true)},
      {fragment_of({}, eight, 8, false), fragment_of({}, eight, 24, false)},
      {fragment_of({}, eight, 8, false), fragment_of({}, eight, 16, true)},
      {fragment_of({}, eight, 24, true), fragment_of({}, eight, 8, false)},
      {fragment_of({}, "odd", 0, true)},
      {fragment_of({}, "", 8, true)},
      {fragment_of({}, eight + eight, 65528, false)},
      FrameList(128, fragment_of({}, eight, 0, true)),
  };
  for (const FrameList& frames : rows) EXPECT_EQ(rig.send(frames).core, frames);
  EXPECT_EQ(rig.count(Reason::kFragmentInvalid), rows.size());
}

TEST(Fragments, ThatNoDatagramCanHaveAreNotOvertaken) {
  const FrameList frames{fragment_of({}, "odd", 0, true), frames_of({}, "hello")[0]};
  EXPECT_EQ(Rig().send(frames).core, frames);
}

TEST(Fragments, OfAnEmergencyKeepTheirPriorityIfTheyTurnOutFaulty) {
  using namespace std::string_literals;
  Path path = Path::v6();
  const std::string udp = frames_of(path, Request{}.text())[0].substr(54);
  const std::string nested = "\x2c\0\1\4\0\0\0\0\x11\0\0\1\0\0\0\7"s + udp;
  path.destination_options = true;
  const FrameList frames{frames_of({}, "hello")[0],
                         fragment_of(path, nested.substr(0, 200), 0, true),
                         fragment_of(path, nested.substr(200), 200, false)};
  Rig rig;
  EXPECT_EQ(rig.send(frames).core, (FrameList{frames[1], frames[2], frames[0]}));
  EXPECT_EQ(rig.count(Reason::kFragmentInvalid), 1U);
}

TEST(Fragments, OfTheLargestDatagramAreJoined) {
  Rig rig;
  EXPECT_EQ(rig.send(fragments_of({.mtu = 576}, "tel:112", 65000)).access.size(), 1U);
}

TEST(Fragments, ForAnotherAddressAreNotHeld) {
  Rig rig;
  const FrameList first{fragments_of({.to = endpoint("198.51.100.2:5060")})[0]};
  EXPECT_EQ(rig.send(first).core, first);
}

TEST(Fragments, AreReleasedOnTimeHoweverManyExpireAtOnce) {
  Rig rig(config_with(kRedirectAll), 8192, 256);
  FrameList sent;
  for (uint32_t id = 0; id < 4000; ++id) {
    sent.push_back(fragment_of({.id = id}, "tail", 800, false));
    ASSERT_EQ(rig.send({sent.back()}).core, FrameList{});
  }
  rig.now += 1999ms;
  EXPECT_EQ(rig.settle().core, FrameList{});
  rig.now += 1ms;
  FrameList released = rig.settle().core;
  std::sort(released.begin(), released.end());
  std::sort(sent.begin(), sent.end());
  EXPECT_EQ(released, sent);
  EXPECT_EQ(rig.count(Reason::kFragmentTimeout), 4000U);
}

TEST(Fragments, OfAFloodPushOutTheirOwnKind) {
  struct Flood {
    const char* name;
    bool many_sources;
    bool looks_urgent;
    size_t victims_first;  // which of the caller's two fragments comes first
  };
  for (const Flood& flood :
       {Flood{"one source", false, false, 1}, Flood{"many sources", true, false, 0},
        Flood{"one source that dials 112", false, true, 0}}) {
    Rig rig(config_with(cat(kRedirectAll, R"(<reassembly datagrams="64"/>)")));
    const FrameList call = fragments_of({});
    size_t released = rig.send({call[flood.victims_first]}).core.size();
    for (uint32_t n = 0; n < 1000; ++n) {
      const Path path{
          .from = endpoint(flood.many_sources ? cat("198.19.", n / 250, '.', n % 250, ":1")
                                              : "198.19.0.1:1"),
          .id = n};
      released +=
          rig.send({fragments_of(path, flood.looks_urgent ? "tel:112" : "tel:1")[0]}).core.size();
    }
    EXPECT_EQ(rig.send({call[1 - flood.victims_first]}).access.size(), 1U) << flood.name;
    EXPECT_EQ(released, 1000U - 63) << flood.name;
    EXPECT_EQ(rig.count(Reason::kFragmentEvicted), released);
  }
}

}  // namespace
}  // namespace sosgate::test
