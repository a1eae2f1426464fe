#include <gmock/gmock.h>

#include "tests/support/rig.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

constexpr uint32_t kSmallRing = 64;

Frame ordinary_frame() { return frames_of({}, Request{.uri = "tel:5550100"}.text())[0]; }

/// Gives an IPv4 frame one of many source addresses. Workers do not verify checksums.
Frame from_phone(Frame frame, uint32_t phone) {
  store_be32(&frame[26], 0x0a000000 + phone);
  return frame;
}

/// The core port takes a tenth of the ordinary load; each of `calls` phones dials 112 once.
struct Storm {
  uint32_t calls;
  FrameList request;
  std::function<void(Rig&, uint32_t)> mischief = [](Rig&, uint32_t) {};

  /// How many phones' frames reached the core, once each.
  uint32_t run(Rig& rig) const {
    const FrameList ordinary(40, ordinary_frame());
    std::vector<size_t> arrived(calls);
    const auto collect = [&](const FrameList& frames) {
      for (const Frame& frame : frames) {
        if (frame[26] == 10) ++arrived.at(load_be32(&frame[26]) & 0xffffff);
      }
    };
    for (uint32_t phone = 0; phone < calls + 10; ++phone, rig.now += 100us) {
      // A datagram's second fragment comes a millisecond after its first.
      if (phone < calls) rig.put({from_phone(request[0], phone)});
      if (phone >= 10 && request.size() > 1) rig.put({from_phone(request[1], phone - 10)});
      if (phone % 2 == 0) rig.put(ordinary);
      mischief(rig, phone);
      while (rig.worker->poll(rig.now) != 0) {
      }
      collect(rig.take(kCore, 2));
    }
    collect(rig.settle().core);
    return static_cast<uint32_t>(std::count(arrived.begin(), arrived.end(), request.size()));
  }
};

TEST(Priority, KeepsRoomForWhatKeepsTheRoutersOnThePath) {
  Rig rig(config_with(""), 4096, kSmallRing);
  const auto to_port = [](const char* port) {
    return frames_of({.to = endpoint(cat("198.51.100.7:", port))}, std::string(24, 'x'))[0];
  };
  const auto of_protocol = [&](char protocol) { return to_port("9").replace(23, 1, 1, protocol); };
  const FrameList kept{to_port("3784"), to_port("3785"),  to_port("4784"),
                       of_protocol(89), of_protocol(112), to_port("9").replace(12, 2, "\x08\x06")};
  for (int n = 0; n < 40; ++n) {
    rig.put(FrameList(40, ordinary_frame()));
    rig.worker->poll(rig.now);
  }
  rig.put({to_port("3786")});
  rig.put(kept);
  rig.worker->poll(rig.now);
  FrameList sent = rig.settle().core;
  std::erase(sent, ordinary_frame());
  EXPECT_EQ(sent, kept);
}

TEST(Priority, GetsEveryEmergencyRequestThroughAStorm) {
  Rig rig(config_with(""), 16384, kSmallRing);
  EXPECT_EQ((Storm{100'000, frames_of({}, Request{}.text())}.run(rig)), 100'000U);
  EXPECT_GT(rig.count(kCore, Drop::kOrdinaryQueueFull), 1'800'000U);
  EXPECT_EQ(rig.count(Event::kFloodDemoted), 0U);
}

TEST(Priority, GetsFragmentedOnesThroughWhileOthersFillTheReassemblyTable) {
  Rig rig(config_with(""), 16384, kSmallRing);
  Frame junk = fragment_of({}, std::string(64, 'x'), 800, true);
  const auto flood = [&](Rig& target, uint32_t step) {
    for (uint32_t n = 0; n < 5; ++n) {
      store_be32(&junk[26], 0x0b000000 + step * 5 + n);
      target.put({junk});
    }
  };
  EXPECT_EQ(
      (Storm{100'000, frames_of({}, Request{.headers = padding(2000)}.text()), flood}.run(rig)),
      100'000U);
  EXPECT_GT(rig.count(Reason::kFragmentEvicted), 400'000U);
}

TEST(Priority, CoversEmergencyRegisters) {
  Rig rig(config_with(""), 16384, kSmallRing);
  EXPECT_EQ(
      (Storm{2000, frames_of({}, Request{.method = "REGISTER", .contact = "<sip:a@b;sos>"}.text())}
           .run(rig)),
      2000U);
}

TEST(Priority, IsLostByAFloodSoThatItStarvesNoOne) {
  Rig rig(config_with(""), 16384, kSmallRing);
  const FrameList flood(10, frames_of({}, Request{}.text())[0]);
  EXPECT_EQ((Storm{5000, {flood[0]}, [&](Rig& target, uint32_t) { target.put(flood); }}.run(rig)),
            5000U);
  EXPECT_GT(rig.count(Event::kFloodDemoted), 50'000U);
  EXPECT_EQ(rig.count(kCore, Drop::kEmergencyQueueFull), 0U);
}

TEST(Priority, LeavesTheBuffersOfASmallPoolToEmergencies) {
  Rig rig(config_with(""), 1000, kSmallRing);  // `put` throws if the port cannot get a buffer
  EXPECT_EQ((Storm{5000, frames_of({}, Request{}.text())}.run(rig)), 5000U);
  EXPECT_GT(rig.count(kCore, Drop::kBuffersShort), 0U);
}

TEST(Priority, SendsAnEmergencyAheadOfItsBurst) {
  Rig rig(config_with(""));
  const Frame emergency = frames_of({}, Request{}.text())[0];
  EXPECT_EQ(rig.send({ordinary_frame(), emergency}).core, (FrameList{emergency, ordinary_frame()}));
}

TEST(EmptyPool, CostsNoEmergencyCall) {
  Rig rig(config_with(kRedirectAll), 1000);
  const auto long_request = [](size_t size, const char* call = "1") {
    return frames_of(
        {}, Request{.call = call, .headers = cat("Via: ", std::string(size, 'v'), "\r\n")}.text());
  };
  const auto serve_with_empty_pool = [&](const FrameList& frames) {
    rig.put(frames);
    std::vector<rte_mbuf*> hoard;
    while (rte_mbuf* buffer = rte_pktmbuf_alloc(rig.wire->pool().get())) hoard.push_back(buffer);
    rig.worker->poll(rig.now);
    rte_pktmbuf_free_bulk(hoard.data(), static_cast<unsigned>(hoard.size()));
    return rig.settle();
  };
  EXPECT_EQ(serve_with_empty_pool(long_request(10)).access.size(), 1U);    // in its own buffer
  EXPECT_EQ(serve_with_empty_pool(long_request(3000)).access.size(), 3U);  // from the reserve
  EXPECT_EQ(serve_with_empty_pool(long_request(40000)).core, long_request(40000));
  EXPECT_EQ(rig.count(Reason::kNoBuffer), 1U);
  EXPECT_EQ(rig.send(long_request(40000)).core, long_request(40000));  // the core has that call
  EXPECT_EQ(rig.send(long_request(40000, "2")).core, FrameList{});
}

TEST(EmptyPool, ChargesTheFloodLimitsOnceForARequest) {
  Rig rig(config_with(cat(kRedirectAll, R"(<overload phone-rate="1"/>)")), 1000, kSmallRing);
  for (int n = 0; n < 2; ++n) {
    rig.put(FrameList(40, ordinary_frame()), kCore);
    rig.worker->poll(rig.now);
  }
  rig.put(frames_of({}, Request{.headers = cat("Via: ", std::string(40000, 'v'), "\r\n")}.text()));
  std::vector<rte_mbuf*> hoard;
  while (rte_mbuf* buffer = rte_pktmbuf_alloc(rig.wire->pool().get())) hoard.push_back(buffer);
  rig.worker->poll(rig.now);
  rte_pktmbuf_free_bulk(hoard.data(), static_cast<unsigned>(hoard.size()));
  EXPECT_EQ(rig.count(Reason::kNoBuffer), 1U);
  EXPECT_EQ(rig.count(Event::kFloodDemoted), 0U);
}

TEST(StalledPort, KeepsNoFrameUntilItsCallerHasGivenUp) {
  Rig rig(config_with(""), 4096, kSmallRing);
  rig.put(FrameList(kSmallRing, ordinary_frame()));
  while (rig.worker->poll(rig.now) != 0) {
  }
  for (uint32_t phone = 0; phone < 20; ++phone)
    rig.put({from_phone(frames_of({}, Request{}.text())[0], phone), ordinary_frame()});
  for (int n = 0; n < 110; ++n, rig.now += 100ms) rig.worker->poll(rig.now);
  EXPECT_EQ(rig.count(kCore, Drop::kPortStalled), 40U);
  EXPECT_EQ(rig.settle().core.size(), kSmallRing);
  EXPECT_EQ(rig.dial({}).core.size(), 1U);
}

TEST(StalledPort, CostsOrdinaryFramesFirstAndServiceResumes) {
  Rig rig(config_with(""), 4096, kSmallRing);
  for (int n = 0; n < 100; ++n, rig.now += 10ms) {
    rig.put({ordinary_frame(), ordinary_frame()});
    rig.worker->poll(rig.now);
  }
  EXPECT_EQ(rig.count(kCore, Drop::kPortStalled), 6U);
  const Frame emergency = frames_of({}, Request{}.text())[0];
  rig.put({emergency});
  for (int n = 0; n < 300; ++n, rig.now += 10ms) rig.worker->poll(rig.now);
  const FrameList sent = rig.settle().core;
  EXPECT_EQ(sent.size(), 200U - 6 + 1);
  EXPECT_EQ(sent.at(kSmallRing), emergency);
}

}  // namespace
}  // namespace sosgate::test
