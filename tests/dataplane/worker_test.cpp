#include <gmock/gmock.h>

#include "dataplane/cores.h"
#include "dataplane/worker_thread.h"
#include "tests/support/allocations.h"
#include "tests/support/rig.h"

namespace sosgate::test {
namespace {

using namespace std::string_literals;

std::vector<Path> every_framing() {
  std::vector<Path> paths;
  for (const std::string& tags : {""s, "\x81\0\xa0\x07"s, "\x88\xa8\0\x05\x81\0\0\x07"s}) {
    for (const size_t mtu : {300U, 1500U, 9000U}) {  // fragments, and chained mbufs
      for (const bool extras : {false, true}) {
        for (Path path : {Path{}, Path::v6()}) {
          path.tags = tags;
          path.mtu = mtu;
          path.ipv4_options = extras ? "\1\1\1\1" : "";
          path.hop_by_hop = path.destination_options = extras;
          paths.push_back(path);
        }
      }
    }
  }
  return paths;
}

TEST(Worker, AnswersAndPassesInEveryFraming) {
  Rig rig;
  for (const Path& path : every_framing()) {
    for (const size_t size : {10U, 5000U}) {
      const Rig::Output answered =
          rig.dial({.uri = "tel:113", .pani = lte("24201"), .headers = padding(size)}, path);
      const Datagram reply = datagram_of(answered.access);
      EXPECT_EQ(header_of(reply.payload, "Contact"), "<urn:service:sos.ambulance>");
      EXPECT_EQ(reply.path.to, path.from);
      EXPECT_EQ(reply.path.tags, path.tags);
      EXPECT_EQ(answered.core, FrameList{});

      const FrameList ordinary =
          frames_of(path, Request{.uri = "tel:113", .headers = padding(size)}.text());
      EXPECT_EQ(rig.send(ordinary).core, ordinary);
      const FrameList from_core = frames_of(path, Request{.headers = padding(size)}.text());
      EXPECT_EQ(rig.send(from_core, kCore).access, from_core);
    }
  }
}

/// Its headers are read in the first fragment, and then the body has the fragments joined.
TEST(Worker, AnswersFragmentsByTheirBodyAsItDoesAWholeMessage) {
  Rig rig(config_with("<policy/>"));
  for (const char* headers : {"", "Via: SIP/2.0/UDP phone;branch=z9hG4bK2\r\n", "X: a\r\n b\r\n"}) {
    const Request request{
        .headers = headers,
        .body = replaced(std::string(kSdp), "IN IP4", "PSTN E164") + padding(1500)};
    const std::string expected = rig.response(request);
    ASSERT_EQ(rig.last.verdict.reason, Reason::kRedirectCsMedia);
    EXPECT_EQ(datagram_of(rig.dial(request).access).payload, expected);
  }
}

TEST(Worker, FragmentsALongResponse) {
  Rig rig;
  const std::string via = cat("SIP/2.0/UDP ", std::string(5000, 'h'));
  for (const Path& path : {Path{}, Path::v6()}) {
    const FrameList frames = rig.dial({.headers = cat("Via: ", via, "\r\n")}, path).access;
    EXPECT_EQ(frames.size(), 4U);
    EXPECT_THAT(datagram_of(frames).payload, testing::HasSubstr(via));
  }
}

TEST(Worker, PassesWhatItDoesNotAnswerUnderANamedReason) {
  const std::string invite = Request{}.text();
  const auto frame = [&](const Path& path) { return frames_of(path, invite)[0]; };
  const auto with = [&](size_t at, std::string_view bytes) {
    return frame({}).replace(at, bytes.size(), bytes);
  };
  Path routed = Path::v6();
  routed.hop_by_hop = true;
  const std::vector<std::pair<Frame, Reason>> rows{
      {with(12, "\x08\x06"), Reason::kNotIp},
      {frame({}).substr(0, 100), Reason::kMalformed},
      {"x", Reason::kMalformed},
      {with(14, "\x44"), Reason::kMalformed},
      {with(38, "\xff\xff"), Reason::kMalformed},
      {frame({.to = endpoint("198.51.100.2:5060")}), Reason::kNotGuarded},
      {frame({.to = endpoint("198.51.100.1:5062")}), Reason::kNotGuarded},
      {frame(routed).replace(20, 1, "\x2b"),
       Reason::kNotGuarded},  // a routing header with segments left
      {frame({.protocol = 6}), Reason::kTcp},
      {frame({.mtu = 100, .protocol = 6}), Reason::kFragmentCopied},
      {frame({.protocol = 132}), Reason::kSctp},
      {frame({.protocol = 50}), Reason::kIpsec},
      {frame({.to = endpoint("198.51.100.1:4500")}), Reason::kIpsec},
      {frames_of({}, "\r\n\r\n")[0], Reason::kKeepAlive},
      {frames_of({}, "hello")[0], Reason::kNotSip},
      {frames_of({}, "SIP/2.0 180 Ringing\r\n\r\n")[0], Reason::kResponse},
      {with(0, "\xff"), Reason::kUnanswerable},
      {with(34, "\0\0"s), Reason::kUnanswerable},
  };
  Rig rig;
  for (const auto& [bytes, reason] : rows) {
    const uint64_t before = rig.count(reason);
    EXPECT_EQ(rig.send({bytes}).core, FrameList{bytes}) << reason;
    EXPECT_EQ(rig.count(reason), before + 1) << reason;
  }
}

TEST(Worker, GuardsPort5060OfEveryAddressByDefault) {
  Rig rig(R"(<sosgate version="1"><pcscf uri="sip:p"/><policy then="redirect"/></sosgate>)");
  EXPECT_EQ(
      rig.dial({.uri = "urn:service:sos"}, {.to = endpoint("203.0.113.5:5060")}).access.size(), 1U);
  EXPECT_EQ(rig.dial({.uri = "urn:service:sos"}, {.to = endpoint("203.0.113.5:5061")}).core.size(),
            1U);
  EXPECT_EQ(rig.dial({.uri = "urn:service:sos"}, {.to = endpoint("224.0.1.75:5060")}).core.size(),
            1U);
}

TEST(Worker, LeavesAFrameAloneWhoseChecksumThePortFoundWrong) {
  Rig rig;
  const FrameList frames = frames_of({}, Request{}.text());
  rte_mbuf* buffer = rig.wire->pool().copy_of(as_bytes(frames[0]));
  buffer->ol_flags = RTE_MBUF_F_RX_L4_CKSUM_BAD;
  rig.wire->put(kAccess, 0, {&buffer, 1});
  EXPECT_EQ(rig.settle().core, frames);
  EXPECT_EQ(rig.count(Reason::kBadChecksum), 1U);
}

TEST(Worker, AbsorbsTheAckAndCountsAnUnlistedSchemaVersion) {
  Rig rig;
  const Datagram reply =
      datagram_of(rig.dial({.headers = "Accept: application/3gpp-ims+xml;sv=\"2\"\r\n"}).access);
  EXPECT_EQ(rig.count(Event::kSchemaVersionUnlisted), 1U);
  const Rig::Output output = rig.dial({.method = "ACK", .to = header_of(reply.payload, "To")});
  EXPECT_EQ(output.access.size() + output.core.size(), 0U);
  EXPECT_EQ(rig.count(Reason::kAckAbsorbed), 1U);
}

TEST(Worker, InMonitorModeDecidesAndCountsButPassesEverything) {
  Rig rig(replaced(config_with(cat(kRedirectAll, R"(<overload ceiling="1"/>)")), "<sosgate",
                   R"(<sosgate mode="monitor")"));
  const std::string to = header_of(rig.response({}), "To");
  for (const Request& request :
       {Request{.headers = padding(2000)}, Request{.method = "ACK", .to = to},
        Request{.uri = "tel:1", .call = "2"}, Request{.uri = "tel:1", .call = "3"}}) {
    const Rig::Output output = rig.dial(request);
    EXPECT_EQ(output.core, frames_of({}, request.text()));
    EXPECT_EQ(output.access, FrameList{});
  }
  EXPECT_EQ(rig.count(Reason::kRedirectPolicy), 1U);
  EXPECT_EQ(rig.count(Reason::kOverload), 1U);
  EXPECT_EQ(rig.count(Event::kMonitored), 3U);
}

TEST(Worker, GivesEachCallerOfABurstThePathOfItsOwnRegistration) {
  Rig rig(config_with(cat(kRedirectAll, R"(<registrations learn="true" capacity="99"/>)")));
  FrameList burst;
  std::vector<std::string> expected;
  for (int n = 0; n < 40; ++n) {
    const std::string place = cat("198.18.1.", n, ":5060");
    const std::string contact = cat("<sip:", n, '@', place, '>');
    expected.push_back(n % 3 == 0 ? "<sip:pcscf.example.net>" : cat("<sip:", n, "@pcscf;lr>"));
    if (n % 3 != 0) {
      rig.plane->registration_cache()->learn(
          cat("Via: SIP/2.0/UDP ", place, "\r\nTo: <sip:a@b>\r\nContact: ", contact,
              "\r\nPath: ", expected.back(), "\r\n"),
          endpoint(place), rig.now);
    }
    for (const char* uri : {"tel:112", "tel:1"}) {
      burst.push_back(
          frames_of({.from = endpoint(place)},
                    Request{.uri = uri, .sent_by = place, .contact = contact}.text())[0]);
    }
  }
  std::vector<std::string> asserted;
  for (const Frame& frame : rig.send(burst).access)
    asserted.push_back(header_of(frame, "P-Asserted-Identity"));
  EXPECT_EQ(asserted, expected);
}

TEST(Worker, AllocatesNothing) {
  Rig rig(config_with(
      R"(<registrations learn="true" capacity="9"/><overload ceiling="1"/><reassembly datagrams="16"/>
    <policy then="redirect"><unsupported feature="video"/><rule method="MESSAGE" then="forward"/></policy>)"));
  const std::string accepted =
      "SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP 198.18.0.1\r\nTo: <sip:alice@ims.example.net>\r\n"
      "Contact: <sip:alice@198.18.0.1;sos>\r\nCSeq: 1 REGISTER\r\n" +
      padding(2000);
  rig.send(frames_of(Path{}.reversed(), accepted), kCore);

  const size_t at_start = allocations();
  size_t by_worker = 0;
  uint32_t id = 0;
  for (Path path : every_framing()) {
    for (const Request& request :
         {Request{},
          Request{.uri = "urn:service:sos.fire",
          .headers = cat("Via: ", std::string(3000, 'v'), "\r\n")},
          Request{.uri = "sip:help@[2001:db8::1]"}, Request{.uri = "tel:1", .call = cat(id)},
          Request{.method = "MESSAGE"},
          Request{.method = "ACK", .to = "<a:b>;tag=0123456789abcdef"},
          Request{.method = "REGISTER", .contact = "<sip:a@b;sos>"}}) {
      path.id = ++id;
      rig.put(frames_of(path, request.text()));
    }
    rig.put({fragment_of(path, "never whole", 800, false)});
    rig.put(frames_of(Path{}.reversed(), accepted), kCore);
    rig.now += std::chrono::milliseconds(100);
    const size_t before = allocations();
    while (rig.worker->poll(rig.now) != 0) {
    }
    by_worker += allocations() - before;
    rig.settle();
  }
  EXPECT_EQ(by_worker, 0U);
  EXPECT_GT(allocations(), at_start) << "the count itself does not work";
  for (const Reason reason :
       {Reason::kRedirectPolicy, Reason::kRejectRegistration, Reason::kOverload,
        Reason::kEmergencyForward, Reason::kEmergencyRegister, Reason::kFragmentEvicted}) {
    EXPECT_GT(rig.count(reason), 0U) << reason;
  }
}

TEST(WorkerThread, DrainsBeforeItStops) {
  Rig rig;
  rig.worker.reset();
  const Frame lone = fragment_of({}, "held", 800, false);
  rig.put({lone});
  for (int n = 0; n < 500; ++n) rig.put(frames_of({}, Request{.call = cat(n)}.text()));
  must(dataplane::WorkerThread::start(rig.wire->setup_for(0, rig.plane->shared()),
                                      dataplane::allowed_cores()[0], true))
      ->join();
  EXPECT_EQ(rig.take(kAccess).size(), 500U);
  EXPECT_EQ(rig.take(kCore), FrameList{lone});
}

}  // namespace
}  // namespace sosgate::test
