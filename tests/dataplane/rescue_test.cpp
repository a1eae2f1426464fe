// What a caller gets when the core is silent or refuses.
#include <gmock/gmock.h>

#include "tests/support/allocations.h"
#include "tests/support/bindings.h"
#include "tests/support/tracked_rig.h"
#include "tests/support/watched_rig.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

constexpr std::string_view kRescue = "<rescue/>";

/// `more` are further headers, and perhaps a body.
std::string core_response(const Request& request, uint32_t status, const std::string& more = "") {
  const std::string text = request.text();
  const size_t first = text.find('\n') + 1;
  const std::string copied = text.substr(first, text.find('\n', text.find("CSeq: ")) + 1 - first);
  const std::string to = "To: " + header_of(text, "To");
  return cat("SIP/2.0 ", status, " Phrase\r\n", replaced(copied, to, to + ";tag=core"), more,
             more.find("\r\n\r\n") == std::string::npos ? "Content-Length: 0\r\n\r\n" : "");
}

class Rescuing : public testing::Test {
 protected:
  void start(std::string_view sections = kRescue, std::string_view mode = "enforce") {
    rig.emplace(replaced(config_with(sections), "version=", cat("mode=\"", mode, "\" version=")));
  }

  /// Each gives sosgate's response, or nothing if the message has crossed unchanged.
  std::string copy_after(Time time, const Request& request) {
    rig->now += time;
    return answer_to(frames_of(path, request.text()), kAccess);
  }
  std::string instead_of(uint32_t status, const Request& request, const std::string& more = "") {
    return answer_to(frames_of(path.reversed(), core_response(request, status, more)), kCore);
  }
  std::string answer_to(const FrameList& frames, Side from) {
    const Rig::Output output = rig->send(frames, from);
    EXPECT_TRUE(output.core.empty() || output.access.empty());
    if ((from == kAccess ? output.core : output.access) == frames) return "";
    const Datagram answer = datagram_of(output.access);
    EXPECT_EQ(answer.path.to, path.from);
    EXPECT_EQ(answer.path.tags, path.tags);
    EXPECT_TRUE(sofia_accepts(answer.payload)) << answer.payload;
    return answer.payload;
  }
  /// A call that has passed.
  Request dial(Request request = {}) {
    request.call = cat(++calls);
    EXPECT_EQ(copy_after(0s, request), "");
    return request;
  }

  std::optional<WatchedRig> rig;
  Path path;
  int calls = 0;
};

TEST_F(Rescuing, AnswersEachCopyFromItsTimeOnAndAbsorbsTheAck) {
  start(
      R"(<rescue/><policy reason="other"><rule service="sos.police" reason="own" action="always"/></policy>)");
  for (const Path& way : {Path{}, Path::v6()}) {
    path = way;
    path.tags = std::string("\x81\0\0\7", 4);
    const Request call = dial({.uri = "tel:110", .headers = padding(3000)});
    EXPECT_EQ(copy_after(1399ms, call), "");
    const std::string answer = copy_after(1ms, call);
    EXPECT_THAT(answer, AllOf(StartsWith("SIP/2.0 380 "), HasSubstr(">own<"), HasSubstr("<action>"),
                              HasSubstr("Contact: <urn:service:sos.police>")));
    EXPECT_EQ(copy_after(30s, call), answer);
    const Request ack{.method = "ACK", .to = header_of(answer, "To"), .call = call.call};
    EXPECT_TRUE(rig->dial(ack, path).core.empty());
  }
  EXPECT_EQ(rig->count(Reason::kRescueSilence), 4U);
}

TEST_F(Rescuing, LeavesACallAloneOnceTheCoreHasRespondedFromAnyPort) {
  start();
  for (const char* source : {"198.51.100.1:5060", "198.51.100.1:40000"}) {
    const Request call = dial();
    rig->cross(frames_of({endpoint(source), path.from}, core_response(call, 100)), kCore);
    EXPECT_EQ(copy_after(2s, call), "") << source;
  }
}

TEST_F(Rescuing, TakesNoOtherResponseForTheCores) {
  start();
  const Request call = dial();
  const std::string trying = core_response(call, 100);
  rig->cross(frames_of(path, trying));
  rig->cross(frames_of({endpoint("203.0.113.9:5060"), path.from}, trying), kCore);
  for (const auto& [from, to] :
       {std::pair("z9hG4bK", "z9hG4bKx"), {"7 INVITE", "8 INVITE"}, {"7 INVITE", "7 OPTIONS"}})
    rig->cross(frames_of(path.reversed(), replaced(trying, from, to)), kCore);
  EXPECT_NE(copy_after(2s, call), "");
}

TEST_F(Rescuing, IsOnlyForEmergencyInvitesThatARuleForwards) {
  start(
      R"(<rescue/><access prefix="198.18.0.1/32"/><policy><rule service="sos.police" then="ordinary"/>
           <rule plmn="242" rescue="false"/></policy>)");
  const auto expect_none = [&](const Request& request) {
    const Request call = dial(request);
    EXPECT_EQ(copy_after(2s, call), "") << request.text();
    EXPECT_EQ(instead_of(503, call), "") << request.text();
  };
  for (const Request& each :
       {Request{.uri = "tel:5550100"}, Request{.uri = "tel:110"}, Request{.method = "MESSAGE"},
        Request{.pani = lte("24201")}, Request{.to = "<tel:112>;tag=up"},
        Request{.uri = "urn:service:test.sos"}})
    expect_none(each);
  path.from = endpoint("198.18.0.2:5060");
  expect_none({});
}

TEST_F(Rescuing, LetsALateResponsePassUnchanged) {
  start();
  for (const uint32_t status : {180U, 200U, 503U}) {
    const Request call = dial();
    ASSERT_NE(copy_after(2s, call), "");
    EXPECT_EQ(instead_of(status, call), "");
    EXPECT_EQ(copy_after(2s, call), "") << "the caller has missed both, and the core is alive";
  }
}

TEST_F(Rescuing, Sends503OnlyToAPhoneThatSentAUrn) {
  start(R"(<rescue status="503" after-ms="400"/>)");
  EXPECT_THAT(copy_after(500ms, dial({.uri = "urn:service:sos"})),
              AllOf(StartsWith("SIP/2.0 503 "), Not(HasSubstr("Retry-After"))));
  EXPECT_THAT(copy_after(500ms, dial()), StartsWith("SIP/2.0 380 "));
  EXPECT_THAT(instead_of(500, dial()), StartsWith("SIP/2.0 380 "));
}

TEST_F(Rescuing, ReplacesTheRefusalsThatAreNamedEachTime) {
  const std::vector<uint32_t> all{302, 380, 401, 403, 404, 407, 408, 480,
                                  484, 486, 487, 500, 599, 603, 999};
  const std::pair<std::string, std::vector<uint32_t>> rows[] = {
      {"<rescue/>", {403, 404, 408, 480, 484, 500, 599}},
      {R"(<rescue refusals="4XX, 603"/>)", {403, 404, 408, 480, 484, 486, 487, 603}},
      {R"(<rescue refusals="none"/>)", {}},
      {R"(<policy><rule attempt="repeated"/></policy>)", {}}};
  for (const auto& [section, expected] : rows) {
    start(section);
    std::vector<uint32_t> replaced_ones;
    for (const uint32_t status : all) {
      const Request call = dial();
      const std::string answer = instead_of(status, call);
      rig->now += 31s;
      EXPECT_EQ(instead_of(status, call), answer);
      if (!answer.empty()) replaced_ones.push_back(status);
    }
    EXPECT_EQ(replaced_ones, expected) << section;
  }
}

TEST_F(Rescuing, KeepsTheCoresViasAndTagAndLetsTheAckGoOn) {
  start(R"(<rescue/><policy><rule service="sos.police" reason="own" body="element"/></policy>)");
  const Request call =
      dial({.uri = "tel:110", .headers = "Accept: application/3gpp-ims+xml;sv=1\r\n"});
  ASSERT_EQ(instead_of(180, call), "");
  rig->now += 190s;
  const std::string answer =
      instead_of(480, call, "v: SIP/2.0/TCP\r\n 10.0.0.1\r\nRetry-After: 9\r\n");
  EXPECT_THAT(answer, StartsWith("SIP/2.0 380 Alternative Service\r\n"
                                 "Via: SIP/2.0/UDP 198.18.0.1:5060;branch=z9hG4bK1;rport\r\n"
                                 "Via: SIP/2.0/TCP   10.0.0.1\r\n"
                                 "From: <sip:alice@ims.example.net>;tag=f\r\n"
                                 "To: <tel:110>;tag=core\r\nCall-ID: 1\r\nCSeq: 7 INVITE\r\n"
                                 "Contact: <urn:service:sos.police>\r\n"
                                 "P-Asserted-Identity: <sip:pcscf.example.net>\r\n"
                                 "Content-Type: application/3gpp-ims+xml;sv=\"1\"\r\n"));
  EXPECT_THAT(answer, AllOf(HasSubstr("<type><emergency/></type>"), HasSubstr(">own<")));
  EXPECT_EQ(copy_after(0s, {.method = "ACK", .to = "<tel:110>;tag=core"}), "");
}

TEST_F(Rescuing, LeavesARefusalAloneThatThePhoneNeedsOrDoesNotWaitFor) {
  start();
  EXPECT_EQ(instead_of(503, dial({.uri = "urn:service:sos", .to = "<tel:112>"})), "");
  for (const char* ack : {"Call-Info: <cid:1@psap>;purpose=EmergencyCallData.Control\r\n",
                          "Content-Type: multipart/mixed;boundary=b\r\n\r\n--b\r\nContent-Type: "
                          "application/EmergencyCallData.Control+xml\r\n\r\n<ack/>\r\n--b--\r\n"})
    EXPECT_EQ(instead_of(480, dial(), ack), "") << ack;

  const Request answered = dial();
  Request other_fork = answered;
  other_fork.via = "SIP/2.0/UDP 198.18.0.1:5060;branch=z9hG4bKfork";
  copy_after(0s, other_fork);
  instead_of(200, answered);
  EXPECT_EQ(instead_of(500, answered), "");
  EXPECT_EQ(instead_of(500, other_fork), "");

  const Request cancelled = dial();
  copy_after(0s, {.method = "CANCEL", .call = cancelled.call});
  EXPECT_EQ(copy_after(2s, cancelled), "");
  EXPECT_EQ(instead_of(500, cancelled), "");
}

TEST_F(Rescuing, TellsBehindAPcscfWhatThePhoneHasSent) {
  start();
  const std::string phones_via = "Via: SIP/2.0/TCP 10.0.0.1;branch=z9hG4bKphone\r\n";
  EXPECT_EQ(instead_of(503, dial({.uri = "urn:service:sos", .headers = phones_via})), "");
  EXPECT_THAT(
      instead_of(503,
                 dial({.uri = "urn:service:sos.fire", .to = "<tel:112>", .headers = phones_via})),
      HasSubstr("Contact: <urn:service:sos.fire>"));
}

TEST_F(Rescuing, SendsACallRoundOnceButCoversEachHopThatAPcscfTries) {
  start();
  for (const bool is_silent : {true, false}) {
    const auto is_rescued = [&](const Request& request, std::string_view sequence) {
      const auto numbered = [&](const std::string& text) {
        return replaced(text, "CSeq: 7", cat("CSeq: ", sequence));
      };
      const FrameList invite = frames_of(path, numbered(request.text()));
      answer_to(invite, kAccess);
      rig->now += 2s;
      return !(is_silent
                   ? answer_to(invite, kAccess)
                   : answer_to(frames_of(path.reversed(), numbered(core_response(request, 503))),
                               kCore))
                  .empty();
    };
    Request call{.call = cat(++calls)};
    EXPECT_TRUE(is_rescued(call, "7"));
    call.via = "SIP/2.0/UDP 198.18.0.1:5060;branch=z9hG4bKnext";
    EXPECT_TRUE(is_rescued(call, "7"));
    EXPECT_FALSE(is_rescued(call, "8"));
  }
}

TEST_F(Rescuing, CoversARepeatedCallIfItsRuleSaysSo) {
  start(R"(<rescue/><policy><rule attempt="repeated" rescue="true"/></policy>)");
  for (int n = 0; n < 2; ++n) EXPECT_NE(instead_of(503, dial()), "");
}

TEST_F(Rescuing, ReplacesARefusalInFragmentsOnce) {
  start();
  const std::string body = cat("Content-Length: 4000\r\n\r\n", std::string(4000, 'x'));
  for (const Path& way : {Path{}, Path::v6()}) {
    path = way;
    const Request call = dial();
    EXPECT_THAT(instead_of(500, call, body), StartsWith("SIP/2.0 380 "));
    EXPECT_THAT(instead_of(500, call, body), StartsWith("SIP/2.0 380 "));
    EXPECT_EQ(instead_of(180, dial(), body), "") << "another datagram, with the same IP id";

    // In any order, and wherever the headers end, some fragment is kept from the caller.
    for (const std::string& more : {body, padding(4000)}) {
      for (std::array order{0U, 1U, 2U}; std::ranges::next_permutation(order).found;) {
        ++path.id;
        const FrameList frames = frames_of(path.reversed(), core_response(dial(), 500, more));
        FrameList out =
            rig->send({frames[order[0]], frames[order[1]], frames[order[2]]}, kCore).access;
        EXPECT_LT(
            std::erase_if(out,
                          [&](const Frame& each) { return std::ranges::count(frames, each) != 0; }),
            3U);
        EXPECT_THAT(datagram_of(out).payload, StartsWith("SIP/2.0 380 "));
      }
    }
  }
}

TEST_F(Rescuing, OutlastsAReload) {
  const std::string rules = R"(<rule service="sos.police" reason="own"/></policy>)";
  start(R"(<rescue/><policy reason="old">)" + rules);
  const Request silent = dial();
  const Request kept = dial({.uri = "tel:110"});
  const Request reworded = dial();
  ASSERT_TRUE(
      rig
          ->reload_live(replaced(
              config_with(R"(<rescue/><policy then="reject" reason="new"><rule plmn="505"/>)" +
                          rules),
              "\"secret", "\"other"))
          .ok());
  EXPECT_EQ(copy_after(1s, silent), "");
  EXPECT_THAT(copy_after(1s, silent), AllOf(StartsWith("SIP/2.0 380 "), HasSubstr(">new<")));
  EXPECT_THAT(instead_of(500, kept), HasSubstr(">own<"));
  EXPECT_THAT(instead_of(500, reworded), HasSubstr(">new<"));

  ASSERT_TRUE(rig->reload_live(config_with("")).ok());
  EXPECT_EQ(copy_after(1s, silent), "");
  EXPECT_EQ(instead_of(500, kept), "");
}

TEST_F(Rescuing, GoesOnBeyondTheFloodLimits) {
  start(R"(<rescue/><overload source-rate="5"/>)");
  std::vector<Request> crowd(100);
  for (Request& each : crowd) each = dial({.user = cat('u', calls)});
  rig->now += 2s;
  for (size_t n = 0; n < crowd.size(); ++n)
    EXPECT_NE(n % 2 == 0 ? copy_after(0s, crowd[n]) : instead_of(503, crowd[n]), "") << n;
}

TEST_F(Rescuing, IsOnlyShownInMonitorMode) {
  start(kRescue, "monitor");
  const Request call = dial();
  EXPECT_EQ(copy_after(2s, call), "");
  EXPECT_EQ(instead_of(503, dial(), padding(2000)), "");
  EXPECT_EQ(rig->count(Reason::kRescueSilence), 1U);
  EXPECT_EQ(rig->count(Reason::kRescueRefusal), 1U);
  EXPECT_EQ(rig->count(Event::kMonitored), 2U);
  EXPECT_EQ(rig->count(Event::kRedirectNotSent), 0U);
}

TEST_F(Rescuing, IsDueInEveryOtherFraming) {
  start(cat(kRescue, kAllTunnels));
  uint64_t due = 0;
  for (Carrier& carrier : every_carrier()) {
    SCOPED_TRACE(carrier.carried());
    const Request call{.call = cat(++calls)};
    const auto expect_due = [&](Reason reason) {
      const std::vector<WatchedRig::Seen> seen = rig->take_verdicts();
      ASSERT_EQ(seen.size(), 1U);
      EXPECT_EQ(std::tuple(seen[0].reason, seen[0].due, seen[0].carried),
                std::tuple(reason, 380, carrier.carried()));
      ++due;
    };
    for (const Side side : kSides) rig->cross(carrier.open(side), side);
    rig->cross(carrier.write(call.text()));
    rig->take_verdicts();
    if (!carrier.tcp) {
      rig->now += 2s;
      rig->cross(carrier.write(call.text()));
      expect_due(Reason::kRescueSilence);
    }
    rig->cross(carrier.write(core_response(call, 503, padding(2000)), kCore), kCore);
    expect_due(Reason::kRescueRefusal);
  }
  EXPECT_EQ(rig->count(Event::kRedirectNotSent), due);
}

TEST_F(Rescuing, AndTheCoresOwn380MakeTheNextCallARepeatedOne) {
  start(R"(<rescue/><policy><rule attempt="repeated"/></policy>)");
  const std::function<void(const Request&)> firsts[] = {
      [&](const Request& call) { EXPECT_NE(copy_after(2s, call), ""); },
      [&](const Request& call) { EXPECT_NE(instead_of(503, call), ""); },
      [&](const Request& call) { EXPECT_EQ(instead_of(380, call), ""); }};
  for (const auto& first : firsts) {
    const Request caller{.user = cat('u', calls)};
    first(dial(caller));
    EXPECT_EQ(copy_after(2s, dial(caller)), "");
  }
  instead_of(486, dial());
  EXPECT_NE(copy_after(2s, dial()), "");
}

TEST_F(Rescuing, AllocatesNothing) {
  start(R"(<rescue/><policy><rule attempt="repeated"/></policy>)");
  rig->worker.emplace(rig->wire->setup_for(0, rig->plane->shared()));
  const Request refused{.call = "2"};
  rig->put(frames_of(path, refused.text()));
  rig->put(frames_of(path.reversed(), core_response(refused, 503)), kCore);
  size_t by_worker = 0;
  for (int n = 0; n < 2; ++n, rig->now += 2s) {
    rig->put(frames_of(path, Request{.user = "bob"}.text()));
    const size_t before = allocations();
    rig->worker->poll(rig->now);
    by_worker += allocations() - before;
  }
  EXPECT_EQ(by_worker, 0U);
  EXPECT_EQ(rig->count(Reason::kRescueSilence) + rig->count(Reason::kRescueRefusal), 2U);
}

class RescuingRegistered : public Bindings {};
INSTANTIATE_TEST_SUITE_P(Each, RescuingRegistered, every_position(), name_of_placement);

TEST_P(RescuingRegistered, AssertsEachPhonesOwnPath) {
  ASSERT_TRUE(rig.reload_live(replaced(config, "<policy>", "<rescue/><policy>")).ok());
  const Ue bob{.user = "bob", .sent_by = "198.18.0.1:5062"};
  std::vector<Sent> both;
  for (const Ue& ue : {alice, bob}) {
    register_ue(ue);
    both.push_back(sent(ue, "tel:112"));
    both.back().request.call = ue.user;
    rig.dial(both.back().request, both.back().route);
  }
  const auto asserted = [](const Rig::Output& output) {
    return header_of(datagram_of(output.access).payload, "P-Asserted-Identity");
  };
  rig.now += 2s;
  EXPECT_EQ(asserted(rig.dial(both[0].request, both[0].route)), cat('<', alice.path(), '>'));
  EXPECT_EQ(asserted(rig.send(
                frames_of(both[1].route.reversed(), core_response(both[1].request, 503)), kCore)),
            cat('<', bob.path(), '>'));
}

TEST(Rescue, WorksAcrossWorkers) {
  TrackedRig rig{std::string(kRescue)};
  const auto from_phone = [&](const Request& call) {
    return rig.send(frames_of({}, call.text()), kAccess);
  };
  const Request heard{.call = "heard"};
  const Request refused{.call = "refused"};
  for (const Request& call : {heard, refused, Request{}}) from_phone(call);
  rig.send(frames_of(Path{}.reversed(), core_response(heard, 100)), kCore);
  rig.send(frames_of(Path{}.reversed(), core_response(refused, 503)), kCore);
  EXPECT_EQ(rig.workers[kCore]->counters().reasons.of(Reason::kRescueRefusal).get(), 1U);
  rig.now += 2s;
  EXPECT_EQ(from_phone(heard).second, 0U);
  EXPECT_EQ(from_phone({}).second, 1U);
}

}  // namespace
}  // namespace sosgate::test
