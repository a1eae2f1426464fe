// What a call's record says, by what crosses the workers.
#include <gmock/gmock.h>

#include "control/calls/record_json.h"
#include "tests/support/tracked_rig.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using control::CallRecord;
using control::Json;

/// `fields` is the inside of a JSON object. A name may be a JSON pointer.
void expect_fields(const CallRecord& record, const std::string& fields) {
  const Json got = control::json_of(record);
  const Json wanted = Json::parse('{' + fields + '}');
  for (const auto& [name, value] : wanted.items())
    EXPECT_EQ(got.value(Json::json_pointer('/' + name), Json("missing")), value) << name;
}

TEST(CallResults, FollowFromTheMessages) {
  const std::string ims = "Content-Length: 39\r\n\r\n<action>emergency-registration</action>";
  const std::vector<std::tuple<std::string, Story, std::string>> cases{
      {"the caller hangs up",
       Story().dial(0).hear(0.02, 100).hear(0.8, 180).answered(3).within(63, "BYE"),
       R"("result":"answered","status":200,"by":"core","cause":null,"ring_ms":800,"answer_ms":3000,
          "duration_ms":60000,"ended_by":"caller","complete":true,"hop":"198.51.100.1")"},
      {"the PSAP hangs up", Story().dial(0).answered(0.4).within(20.4, "BYE", 200, kCore),
       R"("ring_ms":400,"duration_ms":20000,"ended_by":"psap")"},
      {"no BYE is seen", Story().dial(0).answered(1),
       R"("result":"answered","duration_ms":null,"complete":true)"},
      {"a long queue", Story().dial(0).hear(1, 182).hear(150, 182).hear(300, 182).answered(400),
       R"("result":"answered","ring_ms":1000,"answer_ms":400000)"},
      {"a late answer", Story().dial(0).hear(0.1, 100).answered(90),
       R"("result":"answered","revision":2)"},
      {"a challenge that is met",
       Story().dial(0).refused(0.1, 407).dial(3).answered(4).within(4.1, "BYE"),
       R"("result":"answered","answer_ms":4000,"revision":1,"attempts/0/status":200)"},
      {"a session interval that is mended",
       Story().dial(0).refused(0.1, 422).dial(1).answered(2).within(2.1, "BYE"),
       R"("result":"answered","revision":1,"attempts/0/status":200)"},
      {"a challenge that is not", Story().dial(0).refused(0.1, 401),
       R"("result":"refused","status":401)"},
      {"a retry after a while", Story().dial(0).refused(0.1, 503).dial(20).answered(21),
       R"("result":"answered","attempts/0/result":"refused","attempts/1/at_ms":20000)"},
      {"a P-CSCF leaves a silent hop", Story().dial(0).fail_over(2).answered(2.5),
       R"("result":"answered","attempts/0/result":"silent","attempts/0/cause":"core","attempts/1/ring_ms":500)"},
      {"a P-CSCF's second hop is silent", Story().dial(0).refused(0.1, 503).fail_over(0.2),
       R"("result":"silent","status":null,"attempts/0/status":503,"attempts/1/result":"silent")"},
      {"a P-CSCF forks, and the last branch refuses",
       Story()
           .dial(0)
           .hear(0.001, 100)
           .fail_over(0.002)
           .refused(0.01, 486)
           .in_other_branch()
           .answered(3)
           .within(3.1, "BYE"),
       R"("result":"answered","revision":1)"},
      {"or it answers at once",
       Story().dial(0).fail_over(0.002).answered(0.01).in_other_branch().cancel(0.03),
       R"("result":"answered","attempts/0/result":"abandoned","attempts/0/cause":null)"},
      {"a refused re-INVITE",
       Story().dial(0).answered(1).within(5, "INVITE", 488).within(11, "BYE"),
       R"("result":"answered","status":200,"duration_ms":10000)"},
      {"a re-INVITE is no answer", Story().dial(0).hear(1, 180).ack(2).within(9, "INVITE"),
       R"("result":"unknown","answer_ms":null)"},
      {"nor is a 200 to PRACK", Story().dial(0).hear(0.2, 183).within(0.3, "PRACK").refused(2, 503),
       R"("result":"refused","cause":"core","ring_ms":200)"},
      {"nor one from a phone", Story().dial(0).hear(0.1, 200, "", kAccess), R"("result":"silent")"},
      {"a 200 crosses the CANCEL", Story().dial(0).cancel(3).answered(3.02).within(3.1, "BYE"),
       R"("result":"answered","revision":1)"},
      {"a fork answers after a failure", Story().dial(0).hear(1, 486).answered(1.1),
       R"("result":"answered")"},
      {"the caller ends one fork while another rings",
       Story()
           .dial(0)
           .hear(1, 180)
           .within(1.8, "BYE")
           .in_dialog("u")
           .answered(2)
           .within(9, "BYE", 200, kCore),
       R"("duration_ms":7000,"ended_by":"psap")"},
      {"and a second one that answers",
       Story()
           .dial(0)
           .answered(1)
           .in_dialog("u")
           .answered(2)
           .within(2.1, "BYE")
           .in_dialog("t")
           .within(9, "BYE", 200, kCore),
       R"("duration_ms":8000,"ended_by":"psap")"},
      {"a Reason", Story().dial(0).hear(1, 480, "Reason: Q.850;cause=41\r\n"),
       R"("reason":"Q.850;cause=41")"},
      {"the core redirects", Story().dial(0).refused(0.1, 380),
       R"("result":"redirected","by":"core","cause":"core")"},
      {"it asks for a registration", Story().dial(0).hear(0.1, 380, ims),
       R"("result":"redirected","cause":"policy")"},
      {"silence", Story().dial(0).repeat(0.5).repeat(1.5),
       R"("result":"silent","cause":"core","messages/0/copies":3)"},
      {"the caller tires", Story().dial(0).hear(0.02, 100).cancel(2).refused(2.02, 487),
       R"("result":"silent")"},
      {"and is refused after that", Story().dial(0).cancel(10).refused(30, 408),
       R"("result":"silent")"},
      {"a slip", Story().dial(0).cancel(1.9).refused(1.92, 487),
       R"("result":"abandoned","cause":null,"attempts/0/cause":null)"},
      {"no one picks up", Story().dial(0).hear(0.5, 180).cancel(25).refused(25.02, 487),
       R"("result":"abandoned")"},
      {"a BYE while it rings", Story().dial(0).hear(0.5, 180).within(9, "BYE").refused(9.02, 487),
       R"("result":"abandoned")"},
      {"a 487 that no one asked for", Story().dial(0).refused(1, 487), R"("result":"refused")"},
      {"a refusal before the CANCEL", Story().dial(0).hear(1, 500).cancel(1.01),
       R"("result":"refused")"},
      {"responses take another path", Story().dial(0).ack(2).within(30, "BYE", 0),
       R"("result":"unknown","cause":null)"},
      {"so does a refusal", Story().dial(0).ack(2, true), R"("result":"unknown")"},
      {"so does a 487", Story().dial(0).cancel(25).ack(25.1, true), R"("result":"unknown")"},
      {"it rings for ever", Story().dial(0).hear(1, 180), R"("result":"unknown","ring_ms":1000)"},
      {"a text", Story().dial(0, "MESSAGE").hear(0.2, 202),
       R"("result":"answered","method":"MESSAGE","status":202)"},
      {"copies after the end", Story().dial(0).answered(1).within(2, "BYE").repeat(8).repeat(9, 1),
       R"("revision":2)"},
  };
  TrackedRig rig;
  for (const auto& [name, story, fields] : cases) {
    SCOPED_TRACE(name);
    expect_fields(rig.record_of(story), fields);
  }
}

TEST(CallResults, TellThePolicyFromAFailure) {
  TrackedRig rig(
      R"(<policy><rule service="sos.fire" then="redirect"/><rule service="sos.gas" then="reject"/>
                    <rule service="sos.police" then="ordinary"/></policy>)");
  const auto to = [](const char* uri) {
    Story story;
    story.uri = uri;
    return story.dial(0);
  };
  expect_fields(
      rig.record_of(to("urn:service:sos.fire").repeat(0.2)),
      R"("result":"redirected","by":"sosgate","cause":"policy","attempts":[],"messages/1/copies":2)");
  expect_fields(rig.record_of(to("urn:service:sos.gas")),
                R"("result":"refused","status":403,"cause":"policy")");
  // Over TCP the 380 is only due.
  expect_fields(rig.record_of(to("urn:service:sos.fire").refused(1, 380), {.tcp = true}),
                R"("by":"core","cause":"policy")");
  expect_fields(
      rig.record_of(to("urn:service:sos.fire").refused(1, 480), {.path = Path::v6(), .tcp = true}),
      R"("cause":"core")");

  rig.tracking.lines.clear();
  for (const char* uri : {"tel:110", "tel:5550100", "urn:service:test.sos2"})
    rig.play(to(uri).refused(1, 500));
  rig.play(Story().dial(0, "OPTIONS").hear(1, 405));
  rig.wait(1h);
  EXPECT_THAT(rig.tracking.lines, testing::IsEmpty());
}

TEST(CallRecords, NameTheCallerByWhatIsHardestToForge) {
  const std::string imei =
      "Contact: <sip:198.18.0.1>;+sip.instance=\"<urn:gsma:imei:35000000-000001-0;svn=01>\"\r\n";
  const std::string preferred = "P-Preferred-Identity: <sip:+15555550102@ims.example.net>\r\n";
  const std::vector<std::array<std::string, 3>> cases{
      {"sip:alice@ims.example.net", "",
       R"("caller":"alice","caller_from":"from","imei":null,"has_location":false)"},
      {"sip:alice@ims.example.net", preferred,
       R"("caller":"+15555550102","caller_from":"preferred")"},
      {"sip:anonymous@anonymous.invalid",
       preferred + "P-Asserted-Identity: <sip:x@example.net>, <tel:+15555550101>\r\n",
       R"("caller":"+15555550101","caller_from":"asserted")"},
      {"sip:alice@ims.example.net",
       "P-Asserted-Identity: <sip:262011234567890@x>, <sip:+15555550103@x;user=phone>\r\n",
       R"("caller":"+15555550103")"},
      {"sip:anonymous@anonymous.invalid", imei + "Geolocation: <cid:here>\r\n",
       R"("caller":"anonymous","caller_from":null,"imei":"35000000-000001-0","has_location":true)"},
      {"sip:a\x1b[2J@x",
       "P-Access-Network-Info: 3GPP-NR-FDD;utran-cell-id-3gpp=31148000A0B1000C2D3E4\r\n",
       R"("caller":"a\\x1b[2J","plmn":"311-480","area":"31148000a0b1","access":"3GPP-NR-FDD")"},
      {"sip:probe@x", "User-Agent: sosgate-probe/1\r\n", R"("test":true)"},
  };
  TrackedRig rig(R"(<registrations learn="true"/>)");
  Story story;
  for (const auto& [from, headers, fields] : cases) {
    story = {};
    story.from_uri = from;
    story.headers = headers;
    expect_fields(rig.record_of(story.dial(0).refused(1, 480)), fields);
  }

  const std::string contact = "Contact: <sip:alice@198.18.0.1>";
  story = {};
  story.uri = story.from_uri;
  story.call_id = "registration";
  story.headers = contact + "\r\n";
  rig.play(story.dial(0, "REGISTER")
               .hear(0.1, 200,
                     contact + ";expires=600\r\nP-Associated-URI: <sip:alice@ims.example.net>, "
                               "<tel:+15555550100>\r\n"));
  story = {};
  story.headers = contact + "\r\nP-Asserted-Identity: <tel:+15555550199>\r\n";
  expect_fields(rig.record_of(story.dial(0).refused(1, 480)),
                R"("caller":"+15555550100","caller_from":"registration","registration":"normal")");
}

TEST(CallRecords, KeepTheirIdWhereAnSbcRewritesTheContact) {
  TrackedRig rig;
  Story story;
  const std::string id = rig.record_of(Story(story).dial(0).refused(1, 480)).id;
  story.headers += "Contact: <sip:x>;+sip.instance=\"<urn:gsma:imei:35000000-000001-0>\"\r\n";
  EXPECT_EQ(rig.record_of(story.dial(0).refused(1, 480)).id, id);
}

TEST(CallRecords, AreMaskedWithoutLosingWhoIsWho) {
  TrackedRig rig;
  size_t serial = 0;
  const auto masked = [&](const std::string& from, const std::string& imei, uint64_t key = 1) {
    Story story;
    story.call_id = cat("secret", ++serial);
    story.from_uri = from;
    if (!imei.empty())
      story.headers += "Contact: <sip:x>;+sip.instance=\"<urn:gsma:imei:" + imei + ">\"\r\n";
    CallRecord record = rig.record_of(story.dial(0).answered(1).within(2, "BYE", 200, kCore));
    const std::string cell = record.cell;
    record.mask({key, 2});
    const std::string line = control::to_line(control::json_of(record));
    for (const std::string secret :
         {"alice", "secret", "198.18.", "+4917", "35000000-", cell.c_str()})
      EXPECT_THAT(line, testing::Not(testing::HasSubstr(secret)));
    return record.caller;
  };
  const std::string alice = "sip:alice@ims.example.net";
  const std::string nobody = "sip:anonymous@anonymous.invalid";
  EXPECT_EQ(masked(alice, ""), masked(alice, ""));
  EXPECT_NE(masked(alice, ""), masked(alice, "", 2));
  EXPECT_EQ(masked(nobody, "35000000-000001-0"), masked(nobody, "35000000-000001-0"));
  for (const std::string& from : {nobody, alice})
    EXPECT_NE(masked(from, "35000000-000001-0"), masked(from, "35000000-000002-0"));
  for (const char* imei : {"", "00000000-000000-0"})
    EXPECT_NE(masked(nobody, imei), masked(nobody, imei));
}

TEST(CallRecords, AreMaskedOfTheCoresFreeTextToo) {
  CallRecord record{.reason = R"(Q.850 ;text="alice, barred";cause=21, SIP;text="alice")",
                    .messages = {{.line = "SIP/2.0 403 alice is barred"}}};
  record.mask({1, 2});
  expect_fields(record, R"("reason":"Q.850;cause=21","messages/0/line":"SIP/2.0 403")");
}

TEST(CallRecords, AreWrittenWhenTheResultIsKnownAndAgainAtTheEnd) {
  TrackedRig rig;
  Story story;
  rig.play(story.dial(0).hear(1, 180));
  rig.wait(5s);
  EXPECT_EQ(rig.tracking.lines.size(), 0U);
  story.steps.clear();
  rig.play(story.answered(0));
  rig.wait(1s);
  ASSERT_EQ(rig.tracking.lines.size(), 1U);
  expect_fields(rig.tracking.records_of("call")[0], R"("result":"answered","complete":false)");
  story.steps.clear();
  for (int n = 0; n < 100; ++n) story.within(n, "INVITE");
  rig.play(story.within(100, "BYE"));
  rig.wait(1s);
  ASSERT_EQ(rig.tracking.lines.size(), 2U);
  expect_fields(rig.tracking.records_of("call")[0],
                R"("complete":true,"answer_ms":6000,"messages_omitted":174,
          "messages/0/method":"INVITE","messages/31/method":"BYE")");
}

TEST(CallRecords, AreUnknownWhereTheWatchEndsFirst) {
  for (const auto& [story, fields] : std::vector<std::pair<Story, std::string>>{
           {Story().dial(0).repeat(31.5), R"("result":"unknown","complete":false)"},
           {Story().dial(0).hear(1, 180), R"("result":"unknown")"},
           {Story().dial(0).hear(1, 480), R"("result":"refused","complete":true)"},
           {Story().dial(0).answered(1), R"("result":"answered","complete":false)"}}) {
    TrackedRig rig;
    rig.play(story);
    rig.wait(1ms);
    rig.tracking.tracker.close();
    ASSERT_EQ(rig.tracking.lines.size(), 1U);
    expect_fields(rig.tracking.records_of("call")[0], fields);
  }
}

}  // namespace
}  // namespace sosgate::test
