// A request of which one copy has passed is not answered, whatever has changed since.
#include <gmock/gmock.h>

#include "tests/support/watched_rig.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

/// The status of sosgate's answer, or "passes".
std::string fate_of_copy(Rig& rig, const FrameList& frames) {
  const Rig::Output output = rig.send(frames);
  if (output.access.empty()) return output.core == frames ? "passes" : "lost";
  return output.core.empty() ? datagram_of(output.access).payload.substr(8, 3) : "both";
}

std::string fate_of_copy(Rig& rig, const Request& request, const Path& path = {}) {
  return fate_of_copy(rig, frames_of(path, request.text()));
}

void reload_worker(Rig& rig, const std::string& config) {
  ASSERT_TRUE(rig.reload_live(config).ok());
}

TEST(Retransmission, PassesAfterAnyReloadWhileANewRequestIsAnswered) {
  const std::string redirect = config_with(kRedirectAll);
  const std::string with_777 = replaced(redirect, "112", "777");
  const struct {
    const char* change;
    std::string before, after, uri, status;
  } rows[] = {
      {"the policy", config_with(""), redirect, "tel:112", "380"},
      {"to a 403", config_with(""), config_with(R"(<policy then="reject"/>)"), "tel:112", "403"},
      {"from ordinary", config_with(R"(<policy then="ordinary"/>)"), redirect, "tel:112", "380"},
      {"the secret", config_with(""), replaced(redirect, "\"secret", "\"other"), "tel:112", "380"},
      {"the mode", replaced(redirect, "version=", R"(mode="monitor" version=)"), redirect,
       "tel:112", "380"},
      {"the access prefixes", config_with(cat(kRedirectAll, R"(<access prefix="10.0.0.0/8"/>)")),
       redirect, "tel:112", "380"},
      {"a new number", redirect, with_777, "tel:777", "380"},
      {"a number of another network", redirect, replaced(redirect, "112", "113"), "tel:113", "380"},
  };
  Rig rig;
  int calls = 0;
  for (const auto& row : rows) {
    SCOPED_TRACE(row.change);
    std::vector<std::pair<Request, Path>> sent;
    reload_worker(rig, row.before);
    for (const Path& path : {Path{}, Path::v6()}) {
      for (const size_t size : {10U, 3000U}) {
        sent.push_back({{.uri = row.uri, .call = cat(++calls), .headers = padding(size)}, path});
        ASSERT_EQ(fate_of_copy(rig, sent.back().first, path), "passes");
      }
    }
    reload_worker(rig, row.after);
    rig.now += 31500ms;
    for (auto [request, path] : sent) {
      ++path.id;
      FrameList copy = frames_of(path, request.text());
      std::reverse(copy.begin(), copy.end());
      EXPECT_EQ(fate_of_copy(rig, copy), "passes");
      request.call = cat(++calls);
      EXPECT_EQ(fate_of_copy(rig, request, path), row.status);
    }
    rig.now += 2s;
    EXPECT_EQ(fate_of_copy(rig, sent[0].first), row.status);
  }
  EXPECT_EQ(rig.count(Reason::kRetransmission), 4 * std::size(rows));
  EXPECT_EQ(rig.count(Event::kRedirectNotSent), 4U);  // from outside the access prefixes
}

TEST(Retransmission, KeepsItsPriorityAndIsReportedAsOne) {
  WatchedRig rig(config_with(""));
  rig.dial({});
  reload_worker(rig, config_with(kRedirectAll));
  EXPECT_EQ(rig.cross(frames_of({}, Request{}.text())), 1U);
  EXPECT_EQ(rig.take_verdicts().back().reason, Reason::kRetransmission);
}

TEST(Retransmission, OpensTheWayForNoOtherRequest) {
  Rig rig(config_with(
      R"(<policy then="redirect"><rule service="sos.police" then="forward"/></policy>)"));
  ASSERT_EQ(fate_of_copy(rig, {.uri = "tel:110"}), "passes");
  EXPECT_EQ(fate_of_copy(rig, {.uri = "tel:112"}), "380");
  reload_worker(rig, config_with(kRedirectAll));
  EXPECT_EQ(fate_of_copy(rig, {.uri = "tel:110"}, {.from = endpoint("198.18.0.2:5060")}), "380");
  const std::string next = replaced(Request{.uri = "tel:110"}.text(), "CSeq: 7", "CSeq: 8");
  EXPECT_EQ(fate_of_copy(rig, frames_of({}, next)), "380");
}

TEST(Retransmission, OfAnOrdinaryRequestIsToldWithoutAUdpChecksumToo) {
  Rig rig;
  const auto unsummed = [](const char* call) {
    FrameList frames =
        frames_of({}, Request{.uri = "tel:777;x=" + std::string(200, 'x'), .call = call}.text());
    store_be16(&frames[0][40], 0);
    return frames;
  };
  rig.send(unsummed("1"));
  reload_worker(rig, replaced(config_with(kRedirectAll), "112", "777"));
  EXPECT_EQ(fate_of_copy(rig, unsummed("1")), "passes");
  EXPECT_EQ(fate_of_copy(rig, unsummed("2")), "380");
}

TEST(Retransmission, GetsRoundANewCeilingOnlyTenTimes) {
  Rig rig(config_with(""));
  const Request ordinary{.uri = "tel:5550100"};
  const Request unlisted{.call = "2"};
  rig.dial(ordinary);
  rig.dial(unlisted);
  reload_worker(rig, replaced(config_with(R"(<overload ceiling="1"/>)"), "112", "777"));
  rig.dial({.uri = "tel:5550100", .call = "3"});
  for (int n = 0; n < 10; ++n) EXPECT_EQ(fate_of_copy(rig, ordinary), "passes");
  EXPECT_EQ(fate_of_copy(rig, ordinary), "503");
  // It was an emergency call when it passed, and stays one.
  for (int n = 0; n < 20; ++n) EXPECT_EQ(fate_of_copy(rig, unlisted), "passes");
}

TEST(Retransmission, PassesThoughARegistrationIsLearnedOrEnds) {
  Rig rig(
      config_with(R"(<registrations learn="true"/><policy>)"
                  R"(<rule registration="none" service="sos.police" then="reject"/></policy>)"));
  const std::string contact = "<sip:alice@198.18.0.1:5060>";
  const auto register_as = [&](const std::string& bound) {
    const std::string text =
        Request{
            .method = "REGISTER", .to = "<sip:alice@ims.example.net>", .contact = bound, .body = ""}
            .text();
    rig.send(frames_of(Path{}.reversed(), "SIP/2.0 200 OK" + text.substr(text.find('\r'))), kCore);
  };
  const auto expect_one_fate = [&](Request request, const auto& change, const char* status) {
    request.contact = contact;
    ASSERT_EQ(fate_of_copy(rig, request), "passes");
    change();
    EXPECT_EQ(fate_of_copy(rig, request), "passes");
    request.call += "-new";
    EXPECT_EQ(fate_of_copy(rig, request), status);
  };
  expect_one_fate(
      {.pani = lte("24201")}, [&] { register_as(contact + ";expires=10"); }, "380");
  expect_one_fate(
      {.uri = "tel:110", .call = "2"}, [&] { rig.now += 20s; }, "403");
  expect_one_fate(
      {.uri = "tel:5550100", .call = "3"},
      [&] { register_as(replaced(contact, ">", ";sos>;expires=600")); }, "403");
}

TEST(Retransmission, OfAnAnsweredRequestHasTheVerdictOfTheMoment) {
  Rig rig;
  const std::string response = datagram_of(rig.dial({}).access).payload;
  reload_worker(rig, config_with(""));
  EXPECT_EQ(fate_of_copy(rig, Request{}), "passes");
  // The core must not take this for the ACK to a response of its own.
  rig.dial({.method = "ACK", .to = header_of(response, "To")});
  EXPECT_EQ(rig.count(Reason::kAckAbsorbed), 1U);
}

TEST(Retransmission, OfAnEmergencyIsKnownToEveryWorker) {
  Gate gate(config_with(R"(<workers count="2"/>)"), 2);
  const auto wire = must(dataplane::MemoryWire::create({gate.plane->fixed().dataplane, 4096}));
  const auto passes_at = [&](uint16_t queue, const Request& request) {
    const auto worker =
        std::make_unique<dataplane::Worker>(wire->setup_for(queue, gate.plane->shared()));
    rte_mbuf* frame = wire->pool().copy_of(as_bytes(frames_of({}, request.text())[0]));
    wire->put(kAccess, queue, {&frame, 1});
    worker->poll(gate.now);
    return take_frames(*wire, kAccess, queue).size() < take_frames(*wire, kCore, queue).size();
  };
  EXPECT_TRUE(passes_at(0, {}));
  ASSERT_TRUE(gate.reload(config_with(cat(R"(<workers count="2"/>)", kRedirectAll))).ok());
  EXPECT_TRUE(passes_at(1, {}));
  EXPECT_FALSE(passes_at(1, {.call = "2"}));
}

TEST(Retransmission, OfTheLatestOrdinaryRequestsPassesHoweverManyCameBefore) {
  Rig rig;
  const FrameList earliest = frames_of({}, Request{.uri = "tel:777"}.text());
  const FrameList latest = frames_of({}, Request{.uri = "tel:777", .call = "2"}.text());
  const FrameList crowd(512, frames_of({}, "INVITE tel:1 SIP/2.0\r\n\r\n")[0]);
  rig.send(earliest);
  for (int n = 0; n < 64; ++n) rig.send(crowd);
  rig.send(latest);
  reload_worker(rig, replaced(config_with(kRedirectAll), "112", "777"));
  EXPECT_EQ(fate_of_copy(rig, latest), "passes");
  EXPECT_EQ(fate_of_copy(rig, earliest), "380");
}

TEST(PassedTransactions, KeepThoseWithPriorityThroughAFlood) {
  const auto passed = std::make_unique<PassedTransactions>();
  passed->add(net::mix(0, 1), 7, true, 33);
  for (uint64_t n = 0; n < 600'000; ++n) passed->add(net::mix(n, 2), 8, false, 40);
  EXPECT_TRUE(passed->may_hold(7, 32) && passed->holds(net::mix(0, 1), 32));
  EXPECT_FALSE(passed->may_hold(7, 33) || passed->holds(net::mix(0, 1), 33));
}

}  // namespace
}  // namespace sosgate::test
