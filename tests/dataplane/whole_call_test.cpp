#include <gmock/gmock.h>

#include "tests/support/watched_rig.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

std::string response(const std::string& status, const std::string& method,
                     const std::string& call = "1", size_t size = 10) {
  const std::string text =
      Request{.method = method, .call = call, .headers = padding(size), .body = ""}.text();
  return "SIP/2.0 " + status + text.substr(text.find('\r'));
}

std::string in_dialog(const std::string& method, const std::string& call = "1") {
  return Request{.uri = "sip:psap@b", .method = method, .to = "<tel:112>;tag=1", .call = call}
      .text();
}

std::string other_call() { return Request{.uri = "tel:1", .call = "other"}.text(); }

TEST(WholeCall, HasPriorityBothWaysInEveryFraming) {
  WatchedRig rig(config_with(kAllTunnels));
  std::vector<Carrier> carriers = every_carrier();
  carriers.push_back({});
  for (Carrier carrier : carriers) {
    SCOPED_TRACE(carrier.carried());
    const auto expect_priority = [&](const std::string& text, Side side) {
      const FrameList frames = carrier.write(text, side);
      EXPECT_EQ(rig.cross(frames, side), frames.size()) << text;
    };
    EXPECT_EQ(rig.cross(carrier.write(other_call())), 0U);
    expect_priority(Request{}.text(), kAccess);
    rig.wait(30s);
    expect_priority(response("183 Progress", "INVITE", "1", 4000), kCore);
    rig.wait(170s);
    expect_priority(response("200 OK", "INVITE"), kCore);
    for (int n = 0; n < 3; ++n) {
      rig.wait(100min);
      expect_priority(in_dialog("INVITE"), kAccess);
      expect_priority(response("491 Request Pending", "INVITE"), kCore);
    }
    expect_priority(in_dialog("BYE"), kCore);
    expect_priority(response("200 OK", "BYE"), kAccess);
    rig.wait(34s);
    EXPECT_EQ(rig.cross(carrier.write(in_dialog("INFO"))), 0U);
  }
}

TEST(WholeCall, CannotBeLengthenedFromTheAccessSideAndEndsWithItsFailure) {
  WatchedRig rig(config_with(""));
  Carrier phone;
  rig.cross(phone.write(Request{}.text()));
  EXPECT_EQ(rig.cross(phone.write(response("200 OK", "INVITE"))), 1U);
  rig.cross(phone.write(Request{.call = "2"}.text()));
  rig.cross(phone.write(response("180 Ringing", "INVITE", "2"), kCore), kCore);
  rig.cross(phone.write(response("486 Busy", "INVITE", "2"), kCore), kCore);
  rig.wait(34s);
  for (const char* call : {"1", "2"})
    EXPECT_EQ(rig.cross(phone.write(in_dialog("INFO", call))), 0U);
}

TEST(WholeCall, EndsWithItsOwnByeAloneAndForGood) {
  WatchedRig rig(config_with(""));
  Carrier phone{.tcp = true};
  const auto from_core = [&](const std::string& text) {
    rig.cross(phone.write(text, kCore), kCore);
  };
  rig.cross(phone.write(Request{}.text()));
  from_core(response("200 OK", "INVITE"));
  rig.cross(phone.write(Request{.call = "2"}.text()));
  from_core(response("100 Trying", "INVITE", "2"));
  from_core(response("486 Busy", "INVITE", "2"));
  for (int n = 0; n < 2; ++n) {
    rig.wait(119min);
    EXPECT_EQ(rig.cross(phone.write("\r\n\r\n")), 1U);
    from_core(in_dialog("UPDATE"));
  }
  rig.cross(phone.write(in_dialog("BYE")));
  from_core(response("200 OK", "INVITE"));
  rig.wait(34s);
  EXPECT_EQ(rig.cross(phone.write("\r\n\r\n")), 0U);
}

TEST(WholeCall, FollowsAConnectionThatThePcscfOpensFromAnyPort) {
  WatchedRig rig(config_with(R"(<registrations learn="true"/>)"));
  const auto opened_from = [](uint16_t port) {
    Carrier connection{.tcp = true};
    connection.path.to.port = port;
    return connection;
  };
  EXPECT_EQ(rig.cross(opened_from(40000).write(Request{}.text())), 0U);
  EXPECT_EQ(rig.count(Reason::kTcp), 1U);

  Carrier phone{.tcp = true};
  rig.cross(phone.write(Request{}.text()));
  rig.cross(phone.write(response("200 OK", "INVITE"), kCore), kCore);
  rig.wait(10min);
  Carrier other = opened_from(40001);
  EXPECT_EQ(rig.cross(other.write(in_dialog("BYE", "other"), kCore), kCore), 0U);
  const std::string registered = replaced(response("200 OK", "REGISTER", "other"),
                                          "CSeq:", "Contact: <sip:alice@198.18.0.1:5060>\r\nCSeq:");
  rig.cross(other.write(registered, kCore), kCore);
  EXPECT_EQ(rig.plane->registration_cache()->counters().phones.get(), 0U);
  rig.cross(phone.write(registered, kCore), kCore);
  EXPECT_EQ(rig.plane->registration_cache()->counters().phones.get(), 1U);

  Carrier back = opened_from(40002);
  rig.cross(back.open(kCore), kCore);
  EXPECT_EQ(rig.cross(back.write(in_dialog("BYE"), kCore), kCore), 1U);
  EXPECT_EQ(rig.cross(back.write(response("200 OK", "BYE"))), 1U);
}

TEST(WholeCall, FindsItsPlaceAgainInSuchAConnection) {
  WatchedRig rig(config_with(""));
  Carrier back{.tcp = true};
  back.path.to.port = 40000;
  for (const char* call : {"1", "2"}) {
    rig.dial({.call = call});
    EXPECT_EQ(rig.cross(back.write(in_dialog("BYE", call), kCore), kCore), 1U);
    rig.wait(10min);
    rig.cross(back.write(in_dialog("NOTIFY", "other"), kCore), kCore);
  }
  EXPECT_EQ(rig.count(Event::kStreamGap), 0U);
}

TEST(WholeCall, OutlastsAnotherOnItsConnection) {
  WatchedRig rig(config_with(""));
  Carrier sbc{.tcp = true};
  for (const char* call : {"1", "2"}) {
    rig.cross(sbc.write(Request{.call = call}.text()));
    rig.cross(sbc.write(response("200 OK", "INVITE", call), kCore), kCore);
  }
  rig.cross(sbc.write(in_dialog("BYE", "2")));
  rig.wait(1h);
  EXPECT_EQ(rig.cross(sbc.write(response("200 OK", "INVITE", "1", 2500), kCore), kCore), 3U);
}

TEST(WholeCall, ReleasesItsConnectionThoughTheByeTakesAnotherWay) {
  WatchedRig rig(config_with(""));
  Carrier phone{.tcp = true};
  rig.cross(phone.write(Request{}.text()));
  rig.cross(phone.write(response("200 OK", "INVITE"), kCore), kCore);
  rig.cross(Carrier{}.write(in_dialog("BYE"), kCore), kCore);
  rig.wait(201s);
  EXPECT_EQ(rig.cross(phone.write(in_dialog("MESSAGE", "other"))), 0U);
}

TEST(WholeCall, CoversUdpOnAnyPortOfThePcscfWhichCannotLengthenIt) {
  WatchedRig rig(config_with(""));
  Carrier other;
  other.path.to.port = 40000;
  rig.dial({});
  EXPECT_EQ(rig.cross(other.write(in_dialog("INFO"), kCore), kCore), 1U);
  EXPECT_EQ(rig.cross(other.write(response("200 OK", "INFO"))), 1U);
  EXPECT_EQ(rig.cross(other.write(in_dialog("INFO", "other"), kCore), kCore), 0U);
  EXPECT_EQ(rig.cross(other.write("\x80 media", kCore), kCore), 0U);
  rig.cross(other.write(response("200 OK", "INVITE"), kCore), kCore);
  rig.wait(34s);
  EXPECT_EQ(rig.cross(Carrier{}.write(in_dialog("INFO"))), 0U);
}

TEST(WholeCall, CoversFragmentsThatShowOnlyTheAddressOfANat) {
  WatchedRig rig(config_with(""));
  Carrier phone{.esp = Esp{.behind_nat = true, .nat = endpoint("203.0.113.9:31000")}};
  rig.cross(phone.write(Request{}.text()));
  EXPECT_EQ(rig.cross(phone.write(response("200 OK", "INVITE", "1", 3500), kCore), kCore), 3U);
}

TEST(WholeCall, FromAnSbcPromotesNoOtherCallForGood) {
  WatchedRig rig(config_with(""));
  for (const bool tcp : {false, true}) {
    Carrier sbc{.tcp = tcp};
    rig.cross(sbc.write(Request{}.text()));
    rig.cross(sbc.write(response("200 OK", "INVITE"), kCore), kCore);
    EXPECT_EQ(rig.cross(sbc.write(other_call())), tcp ? 1U : 0U);
    rig.wait(6s);
    EXPECT_EQ(rig.cross(sbc.write(other_call())), 0U);
    EXPECT_EQ(rig.cross(sbc.write(response("200 OK", "INVITE", "other", 2000), kCore), kCore), 0U);
    EXPECT_EQ(rig.cross(sbc.write(in_dialog("BYE"))), 1U);
  }
}

TEST(WholeCall, KeepsTheFloodLimits) {
  WatchedRig rig(config_with(R"(<emergency-pool prefix="10.0.0.0/8"/>)"));
  const auto flood = [&](const char* from, bool tcp, const std::string& text) {
    Carrier phone{{.from = endpoint(from)}, tcp};
    rig.cross(phone.write(Request{}.text()));
    size_t urgent = 0;
    for (int n = 0; n < 500; ++n) urgent += rig.cross(phone.write(text));
    return urgent;
  };
  EXPECT_EQ(flood("198.18.0.1:1", true, Request{}.text()), 9U);
  EXPECT_EQ(flood("198.18.0.2:1", true, "\r\n\r\n"), 100U);
  EXPECT_EQ(flood("198.18.0.3:1", false, in_dialog("INFO")), 100U);
  EXPECT_EQ(flood("10.0.0.1:1", false, other_call()), 100U);
  EXPECT_EQ(rig.count(Event::kFlowDemoted), 1200U);
  EXPECT_EQ(flood("198.18.0.4:1", false, in_dialog("INFO") + std::string(6000, 'x')), 100U);
}

TEST(EncryptedEsp, HasPriorityAfterAnEmergencyRegisterOrFromThePool) {
  WatchedRig rig(config_with(R"(<emergency-pool prefix="10.0.0.0/8"/>)"));
  const auto urgent = [&](const char* from, bool behind_nat) {
    Carrier phone{
        {.from = endpoint(from)}, false, Esp{.encrypted = true, .behind_nat = behind_nat}};
    const std::string bytes(4000, 'x');
    return rig.cross(phone.write(bytes)) + rig.cross(phone.write(bytes, kCore), kCore);
  };
  for (const auto& [from, contact] :
       {std::pair{"198.18.0.1:1", "<sip:a@b;sos>"}, {"198.18.0.2:1", "<sip:a@b>"}})
    rig.cross(Carrier{{.from = endpoint(from)}}.write(
        Request{.method = "REGISTER", .contact = contact}.text()));
  rig.wait(119min);
  for (const bool behind_nat : {false, true}) {
    EXPECT_EQ(urgent("198.18.0.1:2", behind_nat), 6U);
    EXPECT_EQ(urgent("198.18.0.2:2", behind_nat), 0U);
    EXPECT_EQ(urgent("10.1.2.3:2", behind_nat), 6U);
  }
  rig.wait(2min);
  EXPECT_EQ(urgent("198.18.0.1:2", false), 0U);
  EXPECT_EQ(rig.cross(frames_of({endpoint("10.1.2.3:1"), endpoint("192.0.2.1:5060")}, "x")), 0U);
}

/// The core port takes nothing, and holds 64 frames.
class FullPort : public testing::Test {
 protected:
  void offer(const FrameList& frames) {
    for (const Frame& frame : frames) {
      rig->put({frame});
      rig->worker->poll(rig->now);
    }
  }
  void crowd(size_t count) { offer(FrameList(count, unguarded)); }
  /// What leaves besides the crowd, and how many of the crowd left before its last frame.
  std::pair<FrameList, size_t> drain() {
    FrameList frames = rig->settle().core;
    while (!frames.empty() && frames.back() == unguarded) frames.pop_back();
    const size_t ahead = std::erase(frames, unguarded);
    return {frames, ahead};
  }

  std::unique_ptr<Rig> rig = std::make_unique<Rig>(config_with(kAllTunnels), 16384, 64);
  const Frame unguarded = frames_of({.from = endpoint("192.0.2.9:1")}, "\r\n")[0];
};

TEST_F(FullPort, SendsAFlowsWaitingFramesFirstAndInTheirOrder) {
  for (Carrier carrier : every_carrier()) {
    if (carrier.tunnels.size() > 1) continue;
    SCOPED_TRACE(carrier.carried());
    FrameList sent = carrier.open();
    crowd(70);
    offer(sent);
    for (const char* uri : {"tel:1", "tel:2", "tel:112"}) {
      const FrameList frames =
          carrier.write(Request{.uri = uri, .call = uri, .headers = padding(3500)}.text());
      offer(frames);
      crowd(3);
      sent.insert(sent.end(), frames.begin(), frames.end());
    }
    const auto [left, ahead] = drain();
    ASSERT_TRUE(left == sent);
    ASSERT_EQ(ahead, 64U);
  }
}

TEST_F(FullPort, LeavesAFlowInItsPlaceIfTooMuchOfItWaits) {
  Carrier sbc{.tcp = true};
  crowd(100);
  FrameList sent;
  while (sent.size() < 200) sent.push_back(sbc.write(other_call())[0]);
  offer(sent);
  crowd(1000);
  sent.push_back(sbc.write(Request{}.text())[0]);
  offer({sent.back()});
  const auto [left, ahead] = drain();
  EXPECT_TRUE(left == sent);
  EXPECT_GT(ahead, 800U);
}

TEST_F(FullPort, StillTakesTheSynAndTheFirstSegmentsOfAnEmergency) {
  Carrier phone{.tcp = true, .segment_size = 100};
  Carrier neighbour{{.from = endpoint("198.18.0.2:1")}, true, {}, {}, 100};
  crowd(1200);
  FrameList sent = phone.open();
  for (const Frame& frame : phone.write(Request{}.text())) sent.push_back(frame);
  offer(neighbour.write(other_call()));
  offer(sent);
  const auto [left, ahead] = drain();
  EXPECT_TRUE(left == sent);
  EXPECT_EQ(ahead, 64U);
}

TEST_F(FullPort, StillTakesWhatKeepsTheLinkUsable) {
  const auto of_type = [&](uint16_t type) {
    Frame frame = unguarded;
    store_be16(&frame[12], type);
    return frame;
  };
  const auto icmp_v6 = [](char type) {
    Frame frame = frames_of(Path::v6(), "x")[0];
    frame[20] = 58;
    frame[54] = type;
    return frame;
  };
  const FrameList kept{of_type(0x0806), of_type(0x8809), icmp_v6('\x87'), icmp_v6('\x88')};
  crowd(1200);
  offer({of_type(0x8847), icmp_v6('\x80')});
  offer(kept);
  EXPECT_TRUE(drain().first == kept);
}

TEST(FullAccessPort, KeepsTheFragmentsOfAnEmergencyCallThatComeBeforeTheirFirst) {
  Rig rig(config_with(""), 16384, 64);
  rig.dial({});
  const Frame unguarded = frames_of({.to = endpoint("192.0.2.9:1")}, "\r\n")[0];
  FrameList frames(1200, unguarded);
  const FrameList answer = Carrier{}.write(response("200 OK", "INVITE", "1", 3500), kCore);
  frames.insert(frames.end(), answer.rbegin(), answer.rend());
  for (const Frame& frame : frames) {
    rig.put({frame}, kCore);
    rig.worker->poll(rig.now);
  }
  FrameList left = rig.settle().access;
  EXPECT_GT(std::erase(left, unguarded), 1000U);
  EXPECT_THAT(left, testing::UnorderedElementsAreArray(answer));
}

TEST(WholeCall, IsKnownToTheWorkerThatGetsTheOtherDirection) {
  Gate gate(config_with(R"(<workers count="2"/>)"), 2);
  const auto wire = must(dataplane::MemoryWire::create({gate.plane->fixed().dataplane, 4096}));
  const auto first = std::make_unique<dataplane::Worker>(wire->setup_for(0, gate.plane->shared()));
  const auto second = std::make_unique<dataplane::Worker>(wire->setup_for(1, gate.plane->shared()));
  const auto serve = [&](size_t queue, Side side, const FrameList& frames) {
    for (const Frame& frame : frames) {
      rte_mbuf* buffer = wire->pool().copy_of(as_bytes(frame));
      wire->put(side, queue, {&buffer, 1});
    }
    (queue == 0 ? first : second)->poll(gate.now);
    return take_frames(*wire, side == kAccess ? kCore : kAccess, queue);
  };
  const Frame unguarded = frames_of({.from = endpoint("192.0.2.9:1")}, "\r\n")[0];
  for (Carrier carrier : {Carrier{}, Carrier{{.from = endpoint("198.18.0.2:1")}, true},
                          Carrier{{.from = endpoint("198.18.0.3:1")}, true, Esp{}}}) {
    const Frame early = carrier.write(response("100 Trying", "INVITE"), kCore)[0];
    EXPECT_EQ(serve(1, kCore, {unguarded, early}), (FrameList{unguarded, early}));
    serve(0, kAccess, carrier.write(Request{}.text()));
    const Frame ringing = carrier.write(response("180 Ringing", "INVITE"), kCore)[0];
    EXPECT_EQ(serve(1, kCore, {unguarded, ringing}), (FrameList{ringing, unguarded}));
  }
}

TEST(PriorityTable, KeepsAnsweredCallsThroughAFloodOfOthers) {
  const auto priorities = std::make_unique<PriorityTable>();
  const uint64_t phone = priorities->key_of(endpoint("198.18.0.1:1").address);
  priorities->grant(phone, priorities->key_of_call(phone, "a"), 7200);
  for (uint64_t n = 0; n < 600'000; ++n) priorities->grant(net::mix(n, 1), net::mix(n, 2), 33);
  EXPECT_TRUE(priorities->concern(phone, 100));
  EXPECT_EQ(priorities->left(priorities->key_of_call(phone, "a"), 100), 7100U);
  EXPECT_FALSE(priorities->any(7200));
}

TEST(PriorityTable, RulesOutAPhoneAgainOnceItsGrantHasEnded) {
  const auto priorities = std::make_unique<PriorityTable>();
  for (const char* place : {"198.18.0.1:1", "[2001:db8::1]:1"}) {
    const net::Address phone = endpoint(place).address;
    for (const PriorityTable::Seconds now : {0U, 100U}) {
      EXPECT_FALSE(priorities->may_concern(phone));
      priorities->grant(priorities->key_of(phone), 8, now + 33);
      EXPECT_TRUE(priorities->concern(phone, now + 32));
      EXPECT_TRUE(priorities->may_concern(phone));
      EXPECT_FALSE(priorities->concern(phone, now + 33));
    }
  }
}

TEST(PriorityTable, TakesANewGrantHoweverManyLongOnesThereAre) {
  const auto priorities = std::make_unique<PriorityTable>();
  for (uint64_t n = 0; n < 600'000; ++n) {
    priorities->grant_esp(net::mix(n, 1), 7200);
    priorities->grant(net::mix(n, 2), net::mix(n, 3), 7200);
  }
  priorities->grant(4, 8, 33);
  EXPECT_TRUE(priorities->concern(4, 0));
  EXPECT_EQ(priorities->left(8, 0), 33U);
}

}  // namespace
}  // namespace sosgate::test
