#include "tests/support/bindings.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

/// What holds whether or not the REGISTER itself came this way.
class Learning : public Bindings {};

INSTANTIATE_TEST_SUITE_P(Each, Learning,
                         testing::Values(Placement{Position::kInFront},
                                         Placement{Position::kInFront, false},
                                         Placement{Position::kBehind},
                                         Placement{Position::kBehindManyPorts},
                                         Placement{Position::kBehindManyPorts, false}),
                         name_of_placement);
INSTANTIATE_TEST_SUITE_P(Each, Bindings, every_position(), name_of_placement);

TEST_P(Learning, RedirectsARoamingPhoneWithThePathNearestToIt) {
  for (const Ue& ue : {alice, Ue{.source = "[2001:db8:1::1]:5060", .sent_by = "[2001:DB8:1::1]"},
                       Ue{.source = "198.18.0.9:40000", .sent_by = "10.0.0.2:5060"}}) {
    EXPECT_EQ(marine(ue), Reason::kRejectPolicy);
    register_ue(ue);
    EXPECT_EQ(roaming(ue), Reason::kRedirectRoaming);
    EXPECT_EQ(header_of(rig.last.verdict.response, "P-Asserted-Identity"), "<sip:alice@pcscf;lr>");
    EXPECT_THAT(std::string(rig.last.verdict.response),
                testing::HasSubstr("<action>emergency-registration</action>"));
    EXPECT_EQ(known(ue).identities, "sip:alice@ims.example.net\ntel:+15555550100\n");
    EXPECT_EQ(marine(ue), Reason::kEmergencyForward);
    EXPECT_EQ(ordinary(ue), Reason::kOrdinary);
  }
}

TEST_P(Learning, ForbidsOrdinaryRequestsOnAnEmergencyRegistration) {
  register_ue(alice, {.sos = true});
  EXPECT_EQ(ordinary(alice), Reason::kRejectRegistration);
  EXPECT_TRUE(sofia_accepts(rig.last.verdict.response));
  EXPECT_EQ(roaming(alice), Reason::kEmergencyForward);
  Sent in_dialog = sent(alice, "tel:5550100");
  in_dialog.request.to = "<tel:5550100>;tag=x";
  EXPECT_EQ(decide(in_dialog), Reason::kNotInitial);
}

TEST_P(Learning, TakesRegTypeSosForAnEmergencyRegistration) {
  register_ue(alice, {.mark = ";reg-type=normal>;reg-type=sos2"});
  EXPECT_EQ(known(alice).state, Registered::kNormal);
  size_t port = 6000;
  for (const char* mark : {";reg-type=sos>", R"(>;Reg-Type="SOS")"}) {
    const std::string place = cat("198.18.0.2:", ++port);
    const Ue ue{.user = cat("u", port), .source = place, .sent_by = place};
    register_ue(ue, {.mark = mark});
    EXPECT_EQ(ordinary(ue), Reason::kRejectRegistration) << mark;
  }
  EXPECT_GE(rig.count(Reason::kEmergencyRegister), GetParam().sees_requests ? 2U : 0U);
}

TEST_P(Learning, LeavesATextMessageOnAnEmergencyRegistrationToThePcscf) {
  register_ue(alice, {.sos = true});
  const auto decide = [&](std::string method, std::string type, std::string body) {
    auto [request, route] = sent(alice, "sip:smsc.example.net");
    std::tie(request.method, request.type, request.body) = std::tie(method, type, body);
    return Bindings::decide({request, route});
  };
  EXPECT_EQ(decide("MESSAGE", "application/vnd.3gpp.sms", ""), Reason::kEmergencySms);
  EXPECT_EQ(decide("MESSAGE", "Application/VND.3gpp2.sms ;x=1", "\x01"), Reason::kEmergencySms);
  EXPECT_EQ(decide("MESSAGE", "multipart/mixed;boundary=b",
                   "--b\r\nContent-Type: application/pidf+xml\r\n\r\n<a/>\r\n--b\r\n"
                   "Content-Type: application/vnd.3gpp.sms\r\n\r\n\x01\r\n--b--"),
            Reason::kEmergencySms);
  EXPECT_EQ(decide("MESSAGE", "text/plain", "hello"), Reason::kRejectRegistration);
  EXPECT_EQ(decide("INVITE", "application/vnd.3gpp.sms", "\x01"), Reason::kRejectRegistration);
  register_ue(alice);
  EXPECT_EQ(decide("MESSAGE", "application/vnd.3gpp.sms", ""), Reason::kEmergencySms);
}

TEST_P(Learning, KeepsANormalAndAnEmergencyRegistrationSideBySide) {
  register_ue(alice);
  register_ue(alice, {.sos = true});
  register_ue(alice);
  EXPECT_EQ(roaming(alice), Reason::kEmergencyForward);
  EXPECT_EQ(ordinary(alice), Reason::kOrdinary);
  EXPECT_EQ(phones(), 1U);
}

TEST_P(Learning, TakesOnlyThePhonesOwnContact) {
  const std::string other = "Contact: <sip:alice@198.18.0.7;sos>;expires=9000\r\n";
  register_ue(alice, {.contacts = cat(other, "m: ", alice.contact(), "\r\nExpires: 60\r\n")});
  EXPECT_EQ(known(alice).state, Registered::kNormal);
  rig.now += 61s;
  EXPECT_EQ(known(alice).state, Registered::kNone);

  register_ue(alice);
  register_ue(alice, {.contacts = other});
  EXPECT_EQ(known(alice).state, Registered::kNone);
  EXPECT_EQ(phones(), 0U);
}

class ManyBindings : public Bindings {
 protected:
  ManyBindings() : Bindings("", 2000) {}
};

INSTANTIATE_TEST_SUITE_P(Each, ManyBindings, testing::Values(Placement{Position::kInFront}),
                         name_of_placement);

TEST_P(ManyBindings, AreSweptInStepsBetweenWhichTheCacheSaysSo) {
  for (int n = 0; n < 1500; ++n) register_ue({.user = cat("user", n)});
  control::RegistrationCache& registration_cache = cache();
  registration_cache.catch_up(rig.now += 601s);
  EXPECT_TRUE(registration_cache.is_sweeping());
  EXPECT_GT(phones(), 0U);
  registration_cache.catch_up(rig.now);
  EXPECT_FALSE(registration_cache.is_sweeping());
  EXPECT_EQ(phones(), 0U);
}

TEST_P(Learning, FollowsRefreshDeregistrationAndExpiry) {
  register_ue(alice, {.sos = true});
  rig.now += 599s;
  register_ue(alice, {.sos = true});
  rig.now += 599s;
  EXPECT_EQ(ordinary(alice), Reason::kRejectRegistration);
  rig.now += 2s;
  EXPECT_EQ(ordinary(alice), Reason::kOrdinary);
  rig.settle();
  EXPECT_EQ(count(control::CacheEvent::kExpired), 1U);

  for (const std::string& contacts :
       {std::string(), cat("Contact: ", alice.contact(";sos>"), ";expires=0\r\n")}) {
    register_ue(alice, {.sos = true});
    register_ue(alice, {.sos = true, .contacts = contacts});
    EXPECT_EQ(ordinary(alice), Reason::kOrdinary);
    EXPECT_EQ(phones(), 0U);
  }
}

TEST_P(Learning, FollowsAPhoneWhoseNatGivesItAnotherPort) {
  const Ue before{.source = "198.18.0.9:40000", .sent_by = "10.0.0.2"};
  const Ue after{.source = "198.18.0.9:40001", .sent_by = "10.0.0.2"};
  register_ue(before, {.sos = true});
  // A P-CSCF has checked the flow itself.
  EXPECT_EQ(known(after).unclear, !is_behind());
  register_ue(after, {.sos = true});
  EXPECT_EQ(ordinary(after), Reason::kRejectRegistration);
  EXPECT_EQ(ordinary(before), is_behind() ? Reason::kRejectRegistration : Reason::kOrdinary);
  EXPECT_EQ(phones(), 1U);
}

TEST_P(Learning, NeverEarnsAnotherPhoneOnASharedSourceA403) {
  const std::string sbc = "198.18.0.200:5060";
  const std::vector<std::pair<Ue, Ue>> pairs{
      {{"a", sbc, "10.0.0.1"}, {"b", sbc, "10.0.0.2"}},  // an IPsec terminator
      {{"c", sbc, "10.0.1.1", "SIP/2.0/UDP " + sbc},
       {"d", sbc, "10.0.1.2", "SIP/2.0/UDP " + sbc}},  // a proxy
      {{"e", sbc, sbc}, {"f", sbc, sbc}},              // a B2BUA
      {{"g", sbc, "sbc-2", "", "watch"},
       {"g", sbc, "sbc-2", "", "handset"}},  // one user's two devices
  };
  for (const auto& [caller, neighbour] : pairs) {
    SCOPED_TRACE(caller.user);
    register_ue(caller, {.sos = true});
    EXPECT_EQ(ordinary(neighbour), Reason::kOrdinary);
    register_ue(neighbour);
    Sent without_contact = sent(neighbour, "tel:5550100");
    without_contact.request.contact = "";
    EXPECT_EQ(decide(without_contact), Reason::kOrdinary);
    EXPECT_EQ(ordinary(neighbour), Reason::kOrdinary);
    EXPECT_EQ(ordinary(caller), Reason::kRejectRegistration);
    EXPECT_EQ(known(neighbour).path, neighbour.path());
    EXPECT_EQ(known(caller).path, caller.path());
  }
}

TEST_P(Bindings, SendNo403WhenItIsUnclearWhoseTheyAre) {
  const Ue watch{.contact_user = "watch"};
  const std::string both = cat("Contact: ", alice.contact(";sos>"), ", ", watch.contact(), "\r\n");
  register_ue(alice, {.sos = true, .contacts = both, .request_seen = false});
  EXPECT_EQ(count(control::CacheEvent::kUnclear), 1U);
  EXPECT_EQ(ordinary(alice), Reason::kOrdinary);
  EXPECT_EQ(marine(alice), Reason::kEmergencyForward);
  EXPECT_EQ(marine(Ue{.user = "stranger"}), Reason::kEmergencyForward);

  register_ue(alice, {.sos = true, .contacts = both});
  EXPECT_EQ(ordinary(alice), Reason::kRejectRegistration);
}

TEST_P(Bindings, KnowAPhoneAgainOnceItAloneUsesItsVia) {
  const Ue bob{.user = "bob"};
  register_ue(alice);
  register_ue(bob);
  Sent call = sent(alice, "tel:112", lte("24201"));
  call.request.contact = "";
  EXPECT_EQ(decide(call), Reason::kEmergencyForward);
  register_ue(bob, {.contacts = ""});
  // A host's entry goes with the latest phone there, and only that finds one at another port.
  if (GetParam().position == Position::kBehindManyPorts) register_ue(alice);
  EXPECT_EQ(decide(call), Reason::kRedirectRoaming);
  call.request.contact = "<sip:alice@ims.example.net;gr=1>";
  EXPECT_EQ(decide(call), Reason::kRedirectRoaming);
}

TEST_P(Learning, KeepsThePathOfAPhoneWhoseOwnPortsChange) {
  // Over IPsec and TCP, a phone's Via names another port than its Contact.
  const Ue tcp{.user = "bob",
               .source = "198.18.0.2:6101",
               .sent_by = "198.18.0.2:6101",
               .contact_place = "198.18.0.2:6100"};
  register_ue(alice);
  register_ue(
      tcp, {.contacts = GetParam().sees_requests ? std::nullopt
                                                 : std::optional<std::string>(
                                                       "Contact: <sip:bob@198.18.0.2:6101>\r\n")});
  for (Ue ue : {alice, tcp}) {
    const std::string other_port = cat(sip::HostPort::parse(ue.sent_by).host, ":7000");
    ue.source = ue.sent_by = other_port;
    for (const std::string& place : {std::string(ue.contact_place), other_port}) {
      ue.contact_place = place;
      EXPECT_EQ(roaming(ue), Reason::kRedirectRoaming) << ue.contact();
      EXPECT_EQ(known(ue).path, ue.path());
    }
    ue.user = ue.contact_user = "stranger";
    EXPECT_EQ(known(ue).path, "");
  }
}

TEST_P(Learning, KnowsAPhoneThatVariesItsContactsParameters) {
  register_ue({.uri_parameters = ";transport=tcp;ob;line=1;rinstance=a;x=y",
               .header_parameters = R"(;+sip.instance="<urn:uuid:1>")"},
              {.sos = true});
  for (const char* parameters :
       {"", ";transport=udp", ";sos", ";ob", ";x=y;Transport=UDP;line=1;pn-prid=2"})
    EXPECT_EQ(ordinary({.uri_parameters = parameters}), Reason::kRejectRegistration) << parameters;
  // This may be another phone of the user's, so it gets the Path but no 403.
  const Ue other{.uri_parameters = ";line=2"};
  EXPECT_EQ(ordinary(other), Reason::kOrdinary);
  EXPECT_NE(known(other).path, "");
  register_ue({.uri_parameters = ";x=y;line=1;rinstance=b"});
  EXPECT_EQ(ordinary(alice), Reason::kOrdinary);
  EXPECT_EQ(phones(), 1U);
}

TEST_P(Bindings, OfOnePhoneStayOneWhenItsViaNamesAnotherPort) {
  const auto at = [&](int port) {
    const std::string place = cat("198.18.0.1:", port);
    return Ue{.source = place, .sent_by = place, .contact_place = alice.contact_place};
  };
  register_ue(alice);
  register_ue(at(6101), {.sos = true});
  EXPECT_EQ(phones(), 1U);
  for (const Ue& ue : {alice, at(6101), at(6102)}) {
    EXPECT_EQ(ordinary(ue), Reason::kOrdinary);
    EXPECT_EQ(roaming(ue), Reason::kEmergencyForward);
  }
  register_ue(at(6103), {.sos = true, .contacts = "", .seconds = 0});
  EXPECT_EQ(roaming(at(6101)), Reason::kRedirectRoaming);
}

/// Saved files hold such keys, and the first hop still makes them.
TEST_P(Bindings, StayUnderAKeyWithTheViasPort) {
  const Ue ue{.contact_place = "198.18.0.1:6100"};
  const Response granted = response_to(ue);
  const control::Seen seen;
  const uint64_t key = cache().learn(sip::after(granted.text, granted.text.find('\n') + 1),
                                     granted.route.to, rig.now, &seen);
  EXPECT_EQ(key, cache().keys().of_phone(granted.route.to.address, sip::HostPort::parse(ue.sent_by),
                                         "sip:alice@198.18.0.1:6100"));
  EXPECT_EQ(known(ue).path, ue.path());
  register_ue(ue, {.sos = true});
  EXPECT_EQ(phones(), 1U);
  EXPECT_EQ(roaming(ue), Reason::kEmergencyForward);
}

TEST_P(Bindings, OfOnePhoneMayBeUnderTwoOfItsIdentities) {
  register_ue(alice, {.headers = "P-Associated-URI: <sip:urgent@ims.example.net>\r\n"});
  register_ue({.user = "urgent", .contact_user = "alice"}, {.sos = true});
  EXPECT_EQ(roaming(alice), Reason::kEmergencyForward);
  EXPECT_EQ(phones(), 1U);
}

TEST_P(Bindings, AreLearnedFromFragmentsWithoutDelayingThem) {
  FrameList frames = response_to(alice, {.headers = padding(3000)}).frames();
  ASSERT_EQ(frames.size(), 3U);
  std::reverse(frames.begin(), frames.end());
  for (const Frame& frame : frames) EXPECT_EQ(rig.send({frame}, kCore).access, FrameList{frame});
  EXPECT_EQ(known(alice).path, alice.path());
}

TEST_P(Bindings, AreLearnedFromAContactThatTheNatRewrote) {
  const Ue natted{.source = "198.18.0.9:40000", .sent_by = "10.0.0.2"};
  Response response = response_to(natted, {.sos = true});
  response.text = replaced(response.text, "@10.0.0.2", "@198.18.0.9:40000");
  // A P-CSCF notes the NAT's address in the phone's Via (RFC 3581 §4).
  response.text = replaced(response.text, ";rport", ";received=198.18.0.9;rport=40000");
  rig.send(response.frames(), kCore);
  EXPECT_EQ(ordinary(natted), Reason::kRejectRegistration);
}

TEST_P(Bindings, AreLearnedFromNothingButThePcscfs200ToARegister) {
  const auto [response, route] = response_to(alice);
  Path media = route;
  media.from.port = 30000;
  rig.send(frames_of(route, response), kAccess);
  rig.send(frames_of(media, response), kCore);
  rig.send(frames_of(route, replaced(response, "7 REGISTER", "7 INVITE")), kCore);
  register_ue(alice, {.status = "401 Unauthorized"});
  EXPECT_EQ(phones(), 0U);
}

TEST_P(Bindings, PutNoUnsafePathIntoAResponse) {
  register_ue(alice,
              {.contacts = cat("Contact: ", alice.contact(), "\r\nPath: <sip:a\r\n b@c>\r\n")});
  EXPECT_EQ(roaming(alice), Reason::kRedirectRoaming);
  EXPECT_EQ(header_of(rig.last.verdict.response, "P-Asserted-Identity"), "<sip:pcscf.example.net>");
  EXPECT_EQ(count(control::CacheEvent::kTrimmed), 1U);
}

TEST_P(Bindings, InAFullTableStopNoEmergencyCall) {
  const auto nth = [](int n) { return Ue{.user = cat('u', n), .sent_by = cat('h', n)}; };
  for (int n = 0; n < 110; ++n) register_ue(nth(n));
  EXPECT_EQ(phones(), 100U);
  EXPECT_EQ(count(control::CacheEvent::kTableFull), 10U);
  EXPECT_EQ(marine(nth(109)), Reason::kEmergencyForward);
  EXPECT_EQ(roaming(nth(0)), Reason::kRedirectRoaming);

  register_ue(nth(200), {.sos = true});
  EXPECT_EQ(known(nth(200)).state, Registered::kEmergency);
  // With even the room for emergencies gone, a phone may have registered for one unseen.
  for (int n = 201; n < 230; ++n) register_ue(nth(n), {.sos = true});
  EXPECT_EQ(roaming(nth(0)), Reason::kEmergencyForward);
  rig.now += 601s;
  EXPECT_EQ(marine(nth(109)), Reason::kRejectPolicy);
}

TEST_P(Bindings, ThatTheQueueHadNoRoomForAreCountedAndCauseNo403) {
  register_ue(alice, {.sos = true});
  const FrameList frames = response_to(alice, {.sos = true, .headers = padding(60000)}).frames();
  for (int n = 0; n < 150; ++n) {
    rig.put(frames, kCore);
    while (rig.worker->poll(rig.now) != 0) rig.take(kAccess);
  }
  EXPECT_GT(rig.count(Event::kRegistrationMissed), 0U);
  EXPECT_EQ(ordinary(alice), Reason::kOrdinary);
}

class RegistrationRules : public Bindings {
 protected:
  RegistrationRules()
      : Bindings(
            R"(<rule registration="emergency" then="redirect"/><rule registration="normal" roaming-redirect="false"/>)") {
  }
};

INSTANTIATE_TEST_SUITE_P(Each, RegistrationRules, every_position(), name_of_placement);

TEST_P(RegistrationRules, TestTheKindAndCanTurnTheRoamingRedirectOff) {
  register_ue(alice);
  EXPECT_EQ(roaming(alice), Reason::kEmergencyForward);
  register_ue(alice, {.sos = true});
  EXPECT_EQ(roaming(alice), Reason::kRedirectPolicy);
}

}  // namespace
}  // namespace sosgate::test
