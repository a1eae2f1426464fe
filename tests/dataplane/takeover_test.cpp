#include <gmock/gmock.h>

#include "tests/support/allocations.h"
#include "tests/support/tcp_lab.h"
#include "tests/support/watched_rig.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using testing::EndsWith;
using testing::StartsWith;

const std::string kLongEmergency = Request{.headers = padding(2400)}.text();

class NewConnection : public testing::Test {
 protected:
  TcpLab& start(std::string_view sections = kRedirectAll, std::string_view mode = "enforce") {
    lab_ = std::make_unique<TcpLab>(replaced(config_with(cat(sections, kAnswerStreams)),
                                             "version=", cat("mode=\"", mode, "\" version=")));
    lab_->connect();
    return *lab_;
  }

  void expect_answer(const std::string& request, int status) const {
    TcpLab& lab = *lab_;
    lab.phone.write(request);
    lab.run(100ms);
    EXPECT_THAT(lab.phone.received, StartsWith(cat("SIP/2.0 ", status)));
    EXPECT_TRUE(sofia_accepts(lab.phone.received));
    EXPECT_TRUE(lab.phone.has_fin && lab.phone.is_all_acknowledged() && lab.server.is_reset);
    EXPECT_LT(lab.server.received.size(), request.size());
  }
  void expect_untouched(const std::string& request) const {
    TcpLab& lab = *lab_;
    const std::string before = lab.phone.received;
    lab.phone.write(request);
    lab.run(100ms);
    EXPECT_THAT(lab.server.received, EndsWith(request));
    EXPECT_EQ(lab.phone.received, before);
    EXPECT_FALSE(lab.phone.has_fin || lab.phone.is_reset || lab.server.is_reset);
  }

 private:
  std::unique_ptr<TcpLab> lab_;
};

TEST_F(NewConnection, GetsThe380AndThenTakesTheAckAndTheFin) {
  TcpLab& lab = start();
  expect_answer(kLongEmergency, 380);
  EXPECT_THAT(lab.phone.received, EndsWith("</ims-3gpp>\r\n"));
  lab.phone.write(Request{.method = "ACK", .body = ""}.text());
  lab.run(100ms);
  lab.phone.close();
  lab.run(100ms);
  EXPECT_TRUE(lab.phone.is_all_acknowledged() && !lab.phone.is_reset);
  EXPECT_EQ(lab.count(Reason::kRedirectPolicy), 1U);
  EXPECT_EQ(lab.count(Reason::kConnectionClosed), 3U);
  EXPECT_EQ(lab.count(Event::kConnectionAnswered), 1U);
  EXPECT_EQ(lab.count(Event::kRedirectNotSent) + lab.count(Event::kRequestAfterClose), 0U);

  lab.tracking.catch_up(lab.now + 1s);
  const control::CallRecord record = lab.tracking.lines.begin()->second;
  EXPECT_EQ(record.result, control::CallResult::kRedirected);
  EXPECT_EQ(record.by, control::Actor::kSosgate);
  EXPECT_EQ(record.carried, "tcp");
}

TEST_F(NewConnection, IsAnsweredOrNotAsTheLastReloadSays) {
  TcpLab& lab = start();
  ASSERT_TRUE(lab.reload_live(config_with(kRedirectAll)).ok());
  lab.connect();
  expect_untouched(kLongEmergency);
  ASSERT_TRUE(lab.reload_live(config_with(cat(kRedirectAll, kAnswerStreams))).ok());
  lab.connect();
  expect_answer(Request{.call = "2"}.text(), 380);
}

TEST_F(NewConnection, CountsARequestThatFollowsTheClose) {
  TcpLab& lab = start();
  expect_answer(Request{}.text(), 380);
  lab.phone.write(Request{.method = "ACK", .body = ""}.text() + Request{.call = "2"}.text());
  lab.run(100ms);
  EXPECT_EQ(lab.count(Event::kRequestAfterClose), 1U);
}

TEST_F(NewConnection, GetsThe403AndThe503) {
  TcpLab& lab = start(R"(<policy then="reject"/><overload ceiling="1"/>)");
  expect_answer(kLongEmergency, 403);
  lab.connect();
  expect_untouched(Request{.uri = "tel:5550100", .call = "2"}.text());
  lab.connect({.path = {endpoint("198.18.0.2:5060")}});
  // It is judged by its headers, so its body is yet to come.
  expect_answer(Request{.uri = "tel:5550100", .call = "3", .body = std::string(4000, 'b')}.text(),
                503);
  EXPECT_EQ(lab.server.received, "");
}

TEST_F(NewConnection, IsAnsweredAfterKeepAlivesThoughTheLastPongIsLost) {
  TcpLab& lab = start();
  for (int n = 0; n < 3; ++n) {
    lab.phone.write("\r\n\r\n");
    lab.run(30s);
    lab.server.write("\r\n");
  }
  lab.loses = [](Side, const Segment& each) { return each.data == "\r\n"; };
  lab.run(50ms);
  ASSERT_EQ(lab.phone.received, "\r\n\r\n");
  lab.phone.write(Request{}.text());
  lab.run(100ms);
  EXPECT_THAT(lab.phone.received, StartsWith("\r\n\r\n\r\nSIP/2.0 380"));
  EXPECT_TRUE(lab.phone.has_fin);
}

TEST_F(NewConnection, IsAnsweredThoughThePhoneHasClosedItsSide) {
  start().phone.close();
  expect_answer(kLongEmergency, 380);
}

TEST_F(NewConnection, NeedsNoRetransmissionThoughThePhoneEchoesAnOldTimestamp) {
  TcpLab& lab = start();
  lab.connect({.clock = 5}, {.clock = UINT32_MAX - 1'000'000});
  lab.run(30s);
  lab.phone.write(kLongEmergency.substr(0, 1000));
  lab.run(15ms);  // so the server's acknowledgment overtakes the response, and is not echoed
  lab.phone.write(kLongEmergency.substr(1000));
  lab.run(60ms);
  EXPECT_TRUE(lab.phone.has_fin);
}

TEST_F(NewConnection, IsLeftAloneOnceItHasAPast) {
  TcpLab& lab = start();
  const std::string registration = Request{.uri = "sip:ims", .method = "REGISTER"}.text();
  expect_untouched(registration);
  expect_untouched(kLongEmergency);

  lab.connect();
  expect_untouched(registration + Request{.call = "2"}.text());
  lab.connect();
  expect_untouched(Request{.call = "3"}.text() + registration.substr(0, 5));
  lab.connect();
  expect_untouched("\x16\x03\x01 no SIP\n");
  expect_untouched(Request{.call = "4"}.text());
  lab.connect();
  lab.server.write("OPTIONS");
  lab.run(50ms);
  expect_untouched(Request{.call = "5"}.text());
  EXPECT_EQ(lab.count(Event::kRedirectNotSent), 5U);
  EXPECT_EQ(lab.count(Event::kConnectionAnswered), 0U);
}

TEST_F(NewConnection, IsLeftAloneIfSomeOfItHasCrossedUnseen) {
  TcpLab& lab = start();
  lab.is_bypassed = true;
  lab.connect();
  lab.is_bypassed = false;
  expect_untouched(Request{}.text());

  lab.connect();
  lab.is_bypassed = true;
  lab.server.write("SIP/2.0 200 OK\r\n\r\n");
  lab.run(50ms);
  lab.is_bypassed = false;
  expect_untouched(Request{.call = "2"}.text());
}

TEST_F(NewConnection, IsLeftAloneIfItIsATrunk) {
  TcpLab& lab = start(cat(kRedirectAll, R"(<trunk prefix="198.18.7.0/24"/>)"));
  expect_untouched(Request{.headers = "Via: SIP/2.0/TCP 10.0.0.1;branch=z9hG4bKp\r\n"}.text());
  lab.connect({.path = {endpoint("198.18.7.1:5060")}});
  expect_untouched(Request{.call = "2"}.text());
}

TEST_F(NewConnection, IsLeftAloneInMonitorModeAndForAnAck) {
  TcpLab& monitor = start(kRedirectAll, "monitor");
  expect_untouched(kLongEmergency);
  EXPECT_EQ(monitor.count(Event::kMonitored), 1U);

  TcpLab& lab = start();
  expect_answer(Request{}.text(), 380);
  const std::string to = header_of(lab.phone.received, "To");
  lab.connect();
  expect_untouched(Request{.method = "ACK", .to = to, .body = ""}.text());
}

TEST_F(NewConnection, MayUseThePortsOfOneThatWasJustClosed) {
  TcpLab& lab = start();
  const Path path{endpoint("198.18.0.1:5555")};
  lab.connect({path});
  expect_answer(Request{}.text(), 380);
  lab.connect({path, 90'000}, {.isn = 7100});
  expect_untouched(Request{.uri = "tel:5550100"}.text());
}

TEST_F(NewConnection, ResetsAPhoneWhoseResponseHasBeenGivenUp) {
  TcpLab& lab = start();
  lab.loses = [](Side side, const Segment& each) { return side == kAccess && !each.data.empty(); };
  lab.phone.write(Request{}.text());
  lab.run(70s);
  EXPECT_TRUE(lab.phone.is_reset);
  EXPECT_EQ(lab.count(Event::kAnswerUnconfirmed), 1U);
}

class SilentPcscf : public NewConnection {};

TEST_F(SilentPcscf, HasItsCallRescuedThoughTheFirst380IsLost) {
  TcpLab& lab = start("<rescue/>");
  expect_untouched(kLongEmergency);
  lab.run(1250ms);
  EXPECT_EQ(lab.phone.received, "");
  lab.faults[kAccess].loss = 1;
  lab.run(200ms);
  EXPECT_TRUE(lab.server.is_reset);
  lab.faults = {};
  lab.run(500ms);
  EXPECT_THAT(lab.phone.received, StartsWith("SIP/2.0 380"));
  EXPECT_TRUE(sofia_accepts(lab.phone.received) && lab.phone.has_fin);

  lab.tracking.catch_up(lab.now + 1s);
  const control::CallRecord record = lab.tracking.lines.begin()->second;
  EXPECT_EQ(record.rescue, control::Rescue::kSent);
  EXPECT_EQ(record.cause, control::Cause::kCore);
}

TEST_F(SilentPcscf, MayPongButNotSpeak) {
  TcpLab& lab = start("<rescue/>");
  expect_untouched(Request{}.text());
  lab.server.write("\r\n");
  lab.run(2s);
  EXPECT_THAT(lab.phone.received, StartsWith("\r\nSIP/2.0 380"));

  lab.connect();
  expect_untouched(Request{.call = "2"}.text());
  lab.server.write("SIP/2.0 1");
  lab.run(5s);
  EXPECT_EQ(lab.phone.received, "SIP/2.0 1");
}

TEST_F(SilentPcscf, HasNoCallRescuedThatIsOrdinaryOrOver) {
  TcpLab& lab = start(R"(<rescue/><policy><rule service="sos.police" rescue="false"/></policy>)");
  const std::vector<std::function<void()>> stories{
      [&] { expect_untouched(Request{.uri = "tel:5550100"}.text()); },
      [&] { expect_untouched(Request{.uri = "tel:110"}.text()); },
      [&] {
        expect_untouched(Request{.call = "2"}.text());
        expect_untouched(Request{.method = "CANCEL", .call = "2"}.text());
      },
      [&] {
        expect_untouched(Request{.call = "3"}.text());
        lab.phone.close();
      }};
  for (const auto& story : stories) {
    lab.connect();
    story();
    lab.run(5s);
    EXPECT_EQ(lab.phone.received, "");
    EXPECT_FALSE(lab.server.is_reset);
  }
}

/// A handshake from that port, and a request behind it.
void open_and_send(Rig& rig, uint16_t port, const std::string& request,
                   const std::string& server_options = "") {
  const Path path{{endpoint("198.18.0.1:1").address, port}};
  rig.send({Segment{.path = path, .flags = Segment::kSyn, .mss = 1460}.frame()});
  rig.send({Segment{.path = path.reversed(),
                    .acknowledged = 1,
                    .flags = Segment::kSyn | Segment::kAck,
                    .other_options = server_options}
                .frame()},
           kCore);
  rig.put({Segment{.path = path, .sequence = 1, .acknowledged = 1, .data = request}.frame()});
}

TEST(NewConnections, AreAnsweredOnlyIfAskedForAndIfClear) {
  Rig off;
  open_and_send(off, 1, Request{}.text());
  EXPECT_EQ(off.settle().access.size(), 0U);

  WatchedRig rig(config_with(cat(kRedirectAll, kAnswerStreams, kAllTunnels)));
  for (Carrier& carrier : every_carrier()) {
    if (!carrier.tcp || carrier.carried() == "tcp") continue;
    carrier.next = {1, 1};  // which its segments acknowledge
    for (const Side side : kSides) rig.cross(carrier.open(side), side);
    rig.cross(carrier.write(Request{}.text()));
    EXPECT_EQ(rig.take_verdicts().at(0).due, 380);
  }
  const std::string signature = "\1\1\x13\x12" + std::string(16, 'k');
  open_and_send(rig, 1, Request{}.text(), signature);
  EXPECT_EQ(rig.settle().access.size(), 0U);
  open_and_send(rig, 2, Request{.call = "2"}.text());
  EXPECT_EQ(rig.settle().access.size(), 1U);
}

TEST(NewConnections, ThatGetASecondRequestInTheSameBurstAreReportedAsDue) {
  WatchedRig rig(config_with(cat(kRedirectAll, kAnswerStreams)));
  const std::string first = Request{}.text();
  open_and_send(rig, 1, first);
  const Segment second{.path = {endpoint("198.18.0.1:1")},
                       .sequence = static_cast<uint32_t>(1 + first.size()),
                       .acknowledged = 1,
                       .data = Request{.uri = "tel:5550100", .call = "2"}.text()};
  EXPECT_EQ(rig.send({second.frame()}).core.size(), 2U);
  EXPECT_EQ(rig.take_verdicts().at(0).due, 380);
  EXPECT_EQ(rig.count(Reason::kReadOnly), 1U);
}

TEST(NewConnections, AreAnsweredThoughEachSynCookieDiffers) {
  Rig rig(config_with(cat(kRedirectAll, kAnswerStreams)));
  const Path path{endpoint("198.18.0.1:1")};
  const auto accept = [&](uint32_t cookie) {
    rig.send({Segment{path, 0, 0, Segment::kSyn}.frame()});
    rig.send({Segment{path.reversed(), cookie, 1, Segment::kSyn | Segment::kAck}.frame()}, kCore);
  };
  accept(100);
  accept(200);
  rig.send({Segment{path, 1, 201}.frame()});
  accept(300);
  const Segment request{.path = path, .sequence = 1, .acknowledged = 201, .data = Request{}.text()};
  EXPECT_EQ(Segment::of(rig.send({request.frame()}).access.at(0)).sequence, 201U);
}

TEST(NewConnections, AreNotMadeNewAgainByALateCopyOfTheHandshake) {
  Rig rig(config_with(cat(kRedirectAll, kAnswerStreams)));
  const std::string past = Request{.uri = "tel:5550100"}.text() + Request{.uri = "tel:1"}.text();
  for (int copy = 0; copy < 2; ++copy) open_and_send(rig, 1, past);
  const Segment third{.path = {endpoint("198.18.0.1:1")},
                      .sequence = static_cast<uint32_t>(1 + past.size()),
                      .acknowledged = 1,
                      .data = Request{.call = "3"}.text()};
  EXPECT_EQ(rig.send({third.frame()}).access.size(), 0U);
  EXPECT_EQ(rig.count(Reason::kReadOnly), 1U);
}

TEST(NewConnections, KeepAnEmergencysResponseThroughAFloodAndAllocateNothing) {
  Rig rig(config_with(cat(kRedirectAll, R"(<overload ceiling="1"/>
                                           <streams answer="true" unfinished="16"/>)")));
  open_and_send(rig, 1, Request{}.text());
  const FrameList redirect = rig.settle().access;
  for (uint16_t port = 2; port < 1000; ++port) {
    open_and_send(rig, port, Request{.uri = "tel:5550100", .call = cat(port)}.text());
    const size_t before = allocations();
    rig.worker->poll(rig.now);
    ASSERT_EQ(allocations(), before);
  }
  rig.settle();
  EXPECT_EQ(rig.count(Event::kAnswerUnconfirmed), 998U - 64);
  rig.now += 500ms;
  EXPECT_THAT(rig.settle().access, testing::Contains(redirect.at(0)));
  rig.now += 32s;
  rig.settle();
  EXPECT_EQ(rig.count(Event::kAnswerUnconfirmed), 998U);
}

TEST(NewConnections, CountAnInviteThatThereIsNoRoomToWatch) {
  Rig rig(config_with(R"(<rescue/><streams answer="true" unfinished="16"/>)"));
  for (uint16_t port = 1; port <= 20; ++port)
    open_and_send(rig, port, Request{.call = cat(port)}.text());
  rig.settle();
  rig.now += 1400ms;
  EXPECT_EQ(rig.settle().access.size(), 16U);
  EXPECT_EQ(rig.count(Event::kSilenceUnwatched), 4U);
}

}  // namespace
}  // namespace sosgate::test
