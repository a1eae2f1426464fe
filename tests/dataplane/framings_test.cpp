#include <gmock/gmock.h>

#include <random>

#include "tests/support/allocations.h"
#include "tests/support/watched_rig.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

std::string with_tunnels(std::string_view more = "") {
  return config_with(cat(kRedirectAll, kAllTunnels, more));
}

TEST(Framings, AllGiveTheVerdictOfUdpAndCrossUnchanged) {
  WatchedRig rig(with_tunnels());
  uint64_t calls = 0;
  for (Carrier carrier : every_carrier()) {
    SCOPED_TRACE(carrier.carried());
    rig.cross(carrier.open());
    for (const size_t size : {10U, 2000U}) {
      rig.cross(carrier.write(Request{.uri = "tel:113", .headers = padding(size)}.text()));
      EXPECT_THAT(rig.take_calls(), IsEmpty());
      const std::string text =
          Request{.uri = "tel:113", .pani = lte("24201"), .headers = padding(size)}.text();
      rig.cross(carrier.write(text, kCore), kCore);
      rig.cross(carrier.write(text));
      const std::vector<WatchedRig::Seen> seen = rig.take_verdicts();
      ASSERT_EQ(seen.size(), 1U);
      EXPECT_EQ(seen[0].reason, Reason::kRedirectPolicy);
      EXPECT_EQ(seen[0].carried, carrier.carried());
      EXPECT_EQ(seen[0].due, 380);
      ++calls;
    }
  }
  EXPECT_EQ(rig.count(Reason::kReadOnly), calls);
  EXPECT_EQ(rig.count(Event::kRedirectNotSent), calls);
  EXPECT_EQ(
      rig.count(Reason::kRedirectPolicy) + rig.count(Reason::kIpsec) + rig.count(Reason::kTcp), 0U);
}

TEST(Framings, InAnyOrderOfInnerAndOuterFragmentsGiveOneVerdict) {
  WatchedRig rig(with_tunnels());
  std::mt19937 random(1);
  for (Carrier carrier : every_carrier()) {
    if (carrier.tunnels.empty() && carrier.esp && carrier.esp->behind_nat) continue;  // those wait
    SCOPED_TRACE(carrier.carried());
    carrier.segment_size = 2500;
    rig.cross(carrier.open());
    FrameList frames = carrier.write(Request{.headers = padding(4000)}.text());
    std::shuffle(frames.begin(), frames.end(), random);
    rig.cross(frames);
    EXPECT_THAT(rig.take_calls(), ElementsAre("1"));
  }
}

TEST(Framings, PassAnAckThatOverUdpWouldBeAbsorbed) {
  WatchedRig rig(with_tunnels());
  Carrier carrier{.tcp = true};
  rig.cross(
      carrier.write(Request{.method = "ACK", .to = header_of(rig.response({}), "To")}.text()));
  EXPECT_EQ(rig.count(Reason::kNotInitial), 1U);
}

TEST(Framings, AllocateNothing) {
  Rig rig(with_tunnels(
      R"(<registrations learn="true" capacity="9"/><streams connections="16" unfinished="16"/>)"));
  size_t by_worker = 0;
  for (Carrier carrier : every_carrier()) {
    for (const Side side : kSides) {
      rig.put(carrier.write(Request{.headers = padding(2000)}.text(), side), side);
      rig.put({carrier.write(Request{.headers = padding(2000)}.text(), side).back()}, side);
    }
    rig.now += 100ms;
    const size_t before = allocations();
    while (rig.worker->poll(rig.now) != 0) {
    }
    by_worker += allocations() - before;
    rig.settle();
  }
  EXPECT_EQ(by_worker, 0U);
  EXPECT_GT(rig.count(Reason::kReadOnly), 200U);
  EXPECT_GT(rig.count(Event::kCopyIncomplete), 0U);
}

TEST(Esp, ThatIsEncryptedGivesNoVerdict) {
  WatchedRig rig(with_tunnels());
  Carrier carrier{.esp = Esp{.encrypted = true}};
  for (size_t n = 0; n < 200; ++n) {
    FrameList frames;
    while (frames.size() < 100) frames.push_back(carrier.write(std::string(20 + n, 'x'))[0]);
    ASSERT_EQ(rig.cross(frames), 0U);
  }
  EXPECT_THAT(rig.take_calls(), IsEmpty());
  EXPECT_EQ(rig.count(Reason::kIpsec), 20000U);
}

TEST(Esp, IsNotMisreadWhereItsIcvLooksLikeATrailer) {
  WatchedRig rig(with_tunnels());
  Carrier carrier{.tcp = true, .esp = Esp{.icv = 16}, .segment_size = 100};
  FrameList frames = carrier.write(Request{}.text());
  for (Frame& frame : frames) frame.replace(frame.size() - 14, 2, be16(6));
  rig.cross(frames);
  EXPECT_THAT(rig.take_calls(), ElementsAre("1"));
}

TEST(Esp, WithAnIvIsReadWithoutAUdpChecksum) {
  WatchedRig rig(with_tunnels());
  Carrier carrier{.esp = Esp{.icv = 16, .iv = 8}};
  for (int n = 0; n < 1000; ++n)
    rig.cross({carrier.write(Request{}.text())[0].replace(56, 2, be16(0))});
  EXPECT_EQ(rig.take_calls().size(), 1000U);
}

TEST(Tunnels, MayHoldFragmentsLongerThanABuffer) {
  WatchedRig rig(with_tunnels());
  rig.cross(Carrier{.path = {.mtu = 4000}, .tunnels = {Wrap::kGtpU}}.write(
      Request{.headers = padding(9000)}.text()));
  EXPECT_THAT(rig.take_calls(), ElementsAre("1"));
}

TEST(Tunnels, AreOpenedOnlyWhereConfigured) {
  const std::vector<std::pair<std::string, size_t>> rows{
      {"", 0},
      {R"(<tunnel type="vxlan"/>)", 0},
      {R"(<tunnel type="gtp-u" endpoint="203.0.113.1"/>)", 0},
      {R"(<tunnel type="gtp-u" endpoint="::/0"/>)", 0},
      {R"(<tunnel type="gtp-u" endpoint="203.0.113.2/31"/>)", 1}};
  for (const auto& [section, calls] : rows) {
    WatchedRig rig(config_with(section));
    rig.cross(Carrier{.tunnels = {Wrap::kGtpU}}.write(Request{.headers = padding(2000)}.text()));
    EXPECT_EQ(rig.take_calls().size(), calls) << section;
  }
}

TEST(Tunnels, NestFourDeep) {
  WatchedRig rig(with_tunnels());
  for (const size_t depth : {3U, 4U, 5U}) {
    for (const std::optional<Esp>& esp : {std::optional<Esp>(), std::optional(Esp{})}) {
      const size_t wrappers = depth + (esp ? 1 : 0);
      rig.cross(
          Carrier{.esp = esp, .tunnels = std::vector(depth, Wrap::kGre)}.write(Request{}.text()));
      EXPECT_EQ(rig.take_calls().size(), wrappers <= 4 ? 1U : 0U);
    }
  }
  EXPECT_EQ(rig.count(Reason::kTooDeep), 3U);
}

std::string accepted(const std::string& place) {
  return cat("SIP/2.0 200 OK\r\nVia: SIP/2.0/TCP ", place,
             "\r\nTo: <sip:alice@ims.example.net>\r\n", padding(1500),
             "CSeq: 1 REGISTER\r\nContact: <sip:alice@", place,
             ">\r\nPath: <sip:p@pcscf;lr>\r\nContent-Length: 0\r\n\r\n");
}

TEST(Framings, TeachRegistrationsFromTheCoreAlone) {
  WatchedRig rig(with_tunnels(R"(<registrations learn="true" capacity="1000"/>)"));
  for (Carrier carrier : every_carrier()) {
    SCOPED_TRACE(carrier.carried());
    const std::string place = carrier.path.from.to_string();
    const Request call{.sent_by = place, .contact = cat("<sip:alice@", place, '>')};
    for (const Side side : kSides) {
      rig.cross(Carrier(carrier).write(accepted(place), kCore), side);
      rig.cross(carrier.write(call.text()));
      EXPECT_EQ(rig.take_verdicts().at(0).path, side == kCore ? "sip:p@pcscf;lr" : "");
    }
  }
}

TEST(Framings, KnowAPhoneThatRegistersOverTcpAndCallsOverUdp) {
  WatchedRig rig(with_tunnels(R"(<registrations learn="true" capacity="9"/>)"));
  Carrier tcp{{.from = endpoint("198.18.0.1:41000")}, true};
  rig.cross(tcp.write(accepted("198.18.0.1:41000"), kCore), kCore);
  const auto asserted = [&](const Request& request) {
    return header_of(datagram_of(rig.dial(request).access).payload, "P-Asserted-Identity");
  };
  for (const char* sent_by : {"198.18.0.1:41000", "198.18.0.1:5060"}) {
    for (const char* contact :
         {"<sip:alice@198.18.0.1:41000>", "<sip:198.18.0.1>", "<sip:x@198.18.0.1>"})
      EXPECT_EQ(asserted({.sent_by = sent_by, .contact = contact}), "<sip:p@pcscf;lr>")
          << sent_by << contact;
  }
  EXPECT_EQ(asserted({.user = "bob"}), "<sip:pcscf.example.net>");
  EXPECT_EQ(asserted({.sent_by = "10.0.0.2:5060"}), "<sip:pcscf.example.net>");
  rig.decide(Request{});
  EXPECT_EQ(rig.last.verdict.call->registration.identities, "") << "a claim proves no identity";

  rig.cross(tcp.write(accepted("10.0.0.2:5060"), kCore), kCore);  // behind a NAT
  Request call{.sent_by = "10.0.0.2:5060", .contact = "<sip:alice@10.0.0.2:5060>"};
  EXPECT_EQ(asserted(call), "<sip:p@pcscf;lr>");
  call.user = "bob";
  EXPECT_EQ(asserted(call), "<sip:pcscf.example.net>");
}

}  // namespace
}  // namespace sosgate::test
