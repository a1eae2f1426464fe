#include <gmock/gmock.h>

#include "tests/support/rig.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

struct Device {
  std::string user = "alice";
  std::string source = "198.18.0.1:5060";
  std::string sent_by = "198.18.0.1:5060";
  std::string proxy_via;  // of an SBC that keeps the phone's own Via below it
  std::string contact_user = user;

  std::string contact(bool sos = false) const {
    return cat("<sip:", contact_user, '@', sent_by, sos ? ";sos>" : ">");
  }
  std::string path() const { return cat("sip:", contact_user, "@pcscf;lr"); }
  Path route() const {
    Path route = source.starts_with('[') ? Path::v6() : Path{};
    route.from = endpoint(source);
    return route;
  }
  Request request(std::string uri, std::string pani = lte("26201")) const {
    return {.uri = std::move(uri),
            .pani = std::move(pani),
            .via = cat(proxy_via.empty() ? "" : proxy_via + ", ", "SIP/2.0/UDP ", sent_by,
                       ";branch=z9hG4bK1;rport"),
            .user = user,
            .contact = contact()};
  }
};

struct Grant {
  bool sos = false;
  std::optional<std::string> contacts;  // the Contact lines of the 200, if not just the phone's own
  std::string headers;
  bool request_seen = true;
  std::string status = "200 OK";
  std::string mark = ">";  // ends the Contact, unless `sos` does
};

class Bindings : public testing::Test {
 protected:
  explicit Bindings(std::string_view policy = "", int capacity = 100)
      : rig(config_with(
            cat(R"(<registrations learn="true" capacity=")", capacity, R"("/><policy>)", policy,
                R"(<rule registration="none" service="sos.marine" then="reject"/></policy>)"))) {}

  std::string response_to(const Device& device, const Grant& grant) {
    Request request = device.request("sip:ims.example.net");
    request.method = "REGISTER";
    request.call = cat(++calls);
    request.to = cat("<sip:", device.user, "@ims.example.net>");
    request.contact =
        grant.sos ? device.contact(true) : replaced(device.contact(), ">", grant.mark);
    if (grant.request_seen) rig.dial(request, device.route());
    return cat("SIP/2.0 ", grant.status, "\r\nVia: ", request.via, "\r\nTo: ", request.to,
               ";tag=r\r\nCall-ID: ", request.call, "\r\nCSeq: 7 REGISTER\r\n", grant.headers,
               "Path: <sip:far;lr>, <", device.path(), ">\r\n",
               grant.contacts.value_or(cat("Contact: ", request.contact, ";expires=600\r\n")),
               "P-Associated-URI: ", request.to, ", <tel:+15555550100>\r\n\r\n");
  }

  void register_ue(const Device& device, const Grant& grant = {}) {
    const FrameList frames = frames_of(device.route().reversed(), response_to(device, grant));
    EXPECT_EQ(rig.send(frames, kCore).access, frames);
  }

  Reason ordinary(const Device& device) {
    return rig.decide(device.request("tel:5550100"), device.source);
  }
  Reason roaming(const Device& device) {
    return rig.decide(device.request("urn:service:sos", lte("24201")), device.source);
  }
  Reason marine(const Device& device) {
    return rig.decide(device.request("urn:service:sos.marine"), device.source);
  }
  Registration known(const Device& device) {
    rig.decide(device.request("tel:112"), device.source);
    return rig.last.verdict.call->registration;
  }
  uint64_t phones() const { return rig.plane->registration_cache()->counters().phones.get(); }
  uint64_t count(control::CacheEvent event) const {
    return rig.plane->registration_cache()->counters().events.of(event).get();
  }

  Rig rig;
  int calls = 0;
  const Device alice;
};

/// What holds whether or not the REGISTER itself came this way.
// In this order: UBSan takes a base that lies a megabyte into its object for a fault.
class Learning : public testing::WithParamInterface<bool>, public Bindings {
 protected:
  void register_ue(const Device& device, Grant grant = {}) {
    grant.request_seen = GetParam();
    Bindings::register_ue(device, grant);
  }
};

INSTANTIATE_TEST_SUITE_P(RequestSeen, Learning, testing::Bool());

TEST_P(Learning, RedirectsARoamingPhoneWithThePathNearestToIt) {
  for (const Device& device :
       {alice, Device{.source = "[2001:db8:1::1]:5060", .sent_by = "[2001:DB8:1::1]"},
        Device{.source = "198.18.0.9:40000", .sent_by = "10.0.0.2:5060"}}) {
    EXPECT_EQ(marine(device), Reason::kRejectPolicy);
    register_ue(device);
    EXPECT_EQ(roaming(device), Reason::kRedirectRoaming);
    EXPECT_EQ(header_of(rig.last.verdict.response, "P-Asserted-Identity"), "<sip:alice@pcscf;lr>");
    EXPECT_THAT(std::string(rig.last.verdict.response),
                testing::HasSubstr("<action>emergency-registration</action>"));
    EXPECT_EQ(known(device).identities, "sip:alice@ims.example.net\ntel:+15555550100\n");
    EXPECT_EQ(marine(device), Reason::kEmergencyForward);
    EXPECT_EQ(ordinary(device), Reason::kOrdinary);
  }
}

TEST_P(Learning, ForbidsOrdinaryRequestsOnAnEmergencyRegistration) {
  register_ue(alice, {.sos = true});
  EXPECT_EQ(ordinary(alice), Reason::kRejectRegistration);
  EXPECT_TRUE(sofia_accepts(rig.last.verdict.response));
  EXPECT_EQ(roaming(alice), Reason::kEmergencyForward);
  Request in_dialog = alice.request("tel:5550100");
  in_dialog.to = "<tel:5550100>;tag=x";
  EXPECT_EQ(rig.decide(in_dialog), Reason::kNotInitial);
}

TEST_P(Learning, TakesRegTypeSosForAnEmergencyRegistration) {
  register_ue(alice, {.mark = ";reg-type=normal>;reg-type=sos2"});
  EXPECT_EQ(known(alice).state, Registered::kNormal);
  size_t port = 6000;
  for (const char* mark : {";reg-type=sos>", R"(>;Reg-Type="SOS")"}) {
    const std::string place = cat("198.18.0.2:", ++port);
    const Device device{.user = cat("u", port), .source = place, .sent_by = place};
    register_ue(device, {.request_seen = GetParam(), .mark = mark});
    EXPECT_EQ(ordinary(device), Reason::kRejectRegistration) << mark;
  }
  EXPECT_GE(rig.count(Reason::kEmergencyRegister), GetParam() ? 2U : 0U);
}

TEST_P(Learning, LeavesATextMessageOnAnEmergencyRegistrationToThePcscf) {
  register_ue(alice, {.sos = true});
  const auto decide = [&](std::string method, std::string type, std::string body) {
    Request request = alice.request("sip:smsc.example.net");
    std::tie(request.method, request.type, request.body) = std::tie(method, type, body);
    return rig.decide(request);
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

TEST_F(ManyBindings, AreSweptInStepsBetweenWhichTheCacheSaysSo) {
  for (int n = 0; n < 1500; ++n) register_ue({.user = cat("user", n)});
  control::RegistrationCache& registration_cache = *rig.plane->registration_cache();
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
       {std::string(), cat("Contact: ", alice.contact(true), ";expires=0\r\n")}) {
    register_ue(alice, {.sos = true});
    register_ue(alice, {.sos = true, .contacts = contacts});
    EXPECT_EQ(ordinary(alice), Reason::kOrdinary);
    EXPECT_EQ(phones(), 0U);
  }
}

TEST_P(Learning, FollowsAPhoneWhoseNatGivesItAnotherPort) {
  const Device before{.source = "198.18.0.9:40000", .sent_by = "10.0.0.2"};
  const Device after{.source = "198.18.0.9:40001", .sent_by = "10.0.0.2"};
  register_ue(before, {.sos = true});
  EXPECT_TRUE(known(after).unclear);
  register_ue(after, {.sos = true});
  EXPECT_EQ(ordinary(after), Reason::kRejectRegistration);
  EXPECT_EQ(ordinary(before), Reason::kOrdinary);
  EXPECT_EQ(phones(), 1U);
}

TEST_P(Learning, NeverEarnsAnotherPhoneOnASharedSourceA403) {
  const std::string sbc = "198.18.0.200:5060";
  const std::vector<std::pair<Device, Device>> pairs{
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
    Request without_contact = neighbour.request("tel:5550100");
    without_contact.contact = "";
    EXPECT_EQ(rig.decide(without_contact, sbc), Reason::kOrdinary);
    EXPECT_EQ(ordinary(neighbour), Reason::kOrdinary);
    EXPECT_EQ(ordinary(caller), Reason::kRejectRegistration);
    EXPECT_EQ(known(neighbour).path, neighbour.path());
    EXPECT_EQ(known(caller).path, caller.path());
  }
}

TEST_F(Bindings, SendNo403WhenItIsUnclearWhoseTheyAre) {
  const Device watch{.contact_user = "watch"};
  const std::string both = cat("Contact: ", alice.contact(true), ", ", watch.contact(), "\r\n");
  register_ue(alice, {.sos = true, .contacts = both, .request_seen = false});
  EXPECT_EQ(count(control::CacheEvent::kUnclear), 1U);
  EXPECT_EQ(ordinary(alice), Reason::kOrdinary);
  EXPECT_EQ(marine(alice), Reason::kEmergencyForward);
  EXPECT_EQ(marine(Device{.user = "stranger"}), Reason::kEmergencyForward);

  register_ue(alice, {.sos = true, .contacts = both});
  EXPECT_EQ(ordinary(alice), Reason::kRejectRegistration);
}

TEST_F(Bindings, KnowAPhoneAgainOnceItAloneUsesItsVia) {
  const Device bob{.user = "bob"};
  register_ue(alice);
  register_ue(bob);
  Request request = alice.request("tel:112", lte("24201"));
  request.contact = "";
  EXPECT_EQ(rig.decide(request), Reason::kEmergencyForward);
  register_ue(bob, {.contacts = ""});
  EXPECT_EQ(rig.decide(request), Reason::kRedirectRoaming);
  request.contact = "<sip:alice@ims.example.net;gr=1>";
  EXPECT_EQ(rig.decide(request), Reason::kRedirectRoaming);
}

TEST_F(Bindings, AreLearnedFromFragmentsWithoutDelayingThem) {
  FrameList frames =
      frames_of(alice.route().reversed(), response_to(alice, {.headers = padding(3000)}));
  ASSERT_EQ(frames.size(), 3U);
  std::reverse(frames.begin(), frames.end());
  for (const Frame& frame : frames) EXPECT_EQ(rig.send({frame}, kCore).access, FrameList{frame});
  EXPECT_EQ(known(alice).path, alice.path());
}

TEST_F(Bindings, AreLearnedFromAContactThatTheNatRewrote) {
  const Device natted{.source = "198.18.0.9:40000", .sent_by = "10.0.0.2"};
  register_ue(natted, {.sos = true, .contacts = "Contact: <sip:alice@198.18.0.9:40000;sos>\r\n"});
  EXPECT_EQ(ordinary(natted), Reason::kRejectRegistration);
}

TEST_F(Bindings, AreLearnedFromNothingButThePcscfs200ToARegister) {
  const std::string response = response_to(alice, {});
  Path media = alice.route().reversed();
  media.from.port = 30000;
  rig.send(frames_of(alice.route().reversed(), response), kAccess);
  rig.send(frames_of(media, response), kCore);
  rig.send(frames_of(alice.route().reversed(), replaced(response, "7 REGISTER", "7 INVITE")),
           kCore);
  register_ue(alice, {.status = "401 Unauthorized"});
  EXPECT_EQ(phones(), 0U);
}

TEST_F(Bindings, PutNoUnsafePathIntoAResponse) {
  register_ue(alice,
              {.contacts = cat("Contact: ", alice.contact(), "\r\nPath: <sip:a\r\n b@c>\r\n")});
  EXPECT_EQ(roaming(alice), Reason::kRedirectRoaming);
  EXPECT_EQ(header_of(rig.last.verdict.response, "P-Asserted-Identity"), "<sip:pcscf.example.net>");
  EXPECT_EQ(count(control::CacheEvent::kTrimmed), 1U);
}

TEST_F(Bindings, InAFullTableStopNoEmergencyCall) {
  const auto nth = [](int n) { return Device{.user = cat('u', n), .sent_by = cat('h', n)}; };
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

TEST_F(Bindings, ThatTheQueueHadNoRoomForAreCountedAndCauseNo403) {
  register_ue(alice, {.sos = true});
  const FrameList frames = frames_of(alice.route().reversed(),
                                     response_to(alice, {.sos = true, .headers = padding(60000)}));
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

TEST_F(RegistrationRules, TestTheKindAndCanTurnTheRoamingRedirectOff) {
  register_ue(alice);
  EXPECT_EQ(roaming(alice), Reason::kEmergencyForward);
  register_ue(alice, {.sos = true});
  EXPECT_EQ(roaming(alice), Reason::kRedirectPolicy);
}

}  // namespace
}  // namespace sosgate::test
