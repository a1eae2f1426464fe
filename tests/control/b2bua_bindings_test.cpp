#include "tests/support/bindings.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

class B2buaBindings : public Bindings {};

INSTANTIATE_TEST_SUITE_P(Each, B2buaBindings, every_position(), name_of_placement);

/// The `n`th phone behind a B2BUA that has one Via, and one user part in its Contacts.
Ue behind_b2bua(std::string_view differs_in, int n) {
  const std::string b2bua = "198.18.0.200:5060";
  const auto has = [&](std::string_view what) {
    return differs_in.find(what) != std::string_view::npos;
  };
  return {
      .user = has("user") ? cat('u', n) : "alice",
      .source = b2bua,
      .sent_by = b2bua,
      .contact_user = "",
      .uri_parameters = cat(has("trunk") ? ";tgrp=1" : "", has("parameter") ? cat(";ue=", n) : ""),
      .header_parameters = has("instance") ? cat(R"(;+sip.instance="<urn:uuid:)", n, R"(>")") : ""};
}

TEST_P(B2buaBindings, AreKeptApart) {
  for (const char* differs_in : {"user, parameter", "user", "user, on one trunk", "user, instance",
                                 "parameter", "instance", "instance, on one trunk"}) {
    SCOPED_TRACE(differs_in);
    std::array<Ue, 4> ues;
    for (size_t n = 0; n < ues.size(); ++n) {
      ues[n] = behind_b2bua(differs_in, static_cast<int>(n));
      register_ue(ues[n], {.sos = n % 2 != 0});
    }
    EXPECT_EQ(phones(), ues.size());
    for (size_t gone = 0; gone < ues.size(); ++gone) {
      for (size_t n = gone; n < ues.size(); ++n) {
        EXPECT_EQ(ordinary(ues[n]), n % 2 != 0 ? Reason::kRejectRegistration : Reason::kOrdinary);
        EXPECT_EQ(roaming(ues[n]),
                  n % 2 != 0 ? Reason::kEmergencyForward : Reason::kRedirectRoaming);
        EXPECT_EQ(known(ues[n]).path, ues[n].path());
      }
      // The 200 lists what is left of that user's.
      const Ue& last = ues.back();
      const bool lists_other = gone + 1 < ues.size() && last.user == ues[gone].user;
      register_ue(ues[gone],
                  {.sos = gone % 2 != 0,
                   .contacts = lists_other ? cat("Contact: ", last.contact(";sos>"), "\r\n") : "",
                   .seconds = 0});
      EXPECT_EQ(phones(), ues.size() - gone - 1);
      EXPECT_EQ(ordinary(ues[gone]), Reason::kOrdinary);
      EXPECT_EQ(roaming(ues[gone]), Reason::kEmergencyForward);
    }
  }
}

/// That phone, under the number that is associated with its user.
Ue by_number(int n) {
  Ue ue = behind_b2bua("", n);
  ue.user = cat("+49", n);
  return ue;
}

TEST_P(B2buaBindings, AreFoundUnderAnAssociatedIdentity) {
  for (int n = 0; n < 8; ++n) {
    if (n == 6) register_ue(by_number(n), {.sos = true});
    register_ue(behind_b2bua("user", n), {.associated = cat("<sip:+49", n, "@ims.example.net>")});
  }
  register_ue(by_number(7), {.sos = true});
  EXPECT_EQ(phones(), 8U);
  for (int n = 0; n < 8; ++n) {
    EXPECT_EQ(roaming(by_number(n)), n < 6 ? Reason::kRedirectRoaming : Reason::kEmergencyForward);
    EXPECT_EQ(ordinary(by_number(n)), Reason::kOrdinary);
  }
  EXPECT_EQ(known(by_number(5)).path, behind_b2bua("user", 5).path());
}

TEST_P(B2buaBindings, AreUnclearUnderAnAssociatedIdentityThatIsCrowdedOut) {
  constexpr int kPhones = 90;
  for (int n = 0; n < kPhones; ++n) {
    std::string associated = cat("<sip:+49", n, "@ims.example.net>");
    for (int more = 0; more < 40; ++more) associated += cat(", <tel:+1", n * 100 + more, '>');
    register_ue(behind_b2bua("user", n), {.associated = associated});
  }
  int unclear = 0;
  for (int n = 0; n < kPhones; ++n) {
    unclear += known(by_number(n)).unclear ? 1 : 0;
    EXPECT_EQ(marine(by_number(n)), Reason::kEmergencyForward);
    EXPECT_EQ(ordinary(by_number(n)), Reason::kOrdinary);
  }
  EXPECT_GT(unclear, 0);
}

TEST(Claims, LoseFewOfThreeIdentitiesForEachPhone) {
  constexpr uint64_t kPhones = 100'000;
  const control::Claims claims(kPhones);
  const HashKey key = HashKey::from_secret("claims");
  const auto claim = [&](uint64_t n) { return KeyedHash(key).add(cat(n)).finish(); };
  for (uint64_t n = 1; n <= 3 * kPhones; ++n) claims.note(claim(n), n);
  uint64_t lost = 0;
  for (uint64_t n = 1; n <= 3 * kPhones; ++n)
    lost += std::ranges::count(claims.find(claim(n)), n) == 0 ? 1U : 0U;
  EXPECT_LT(lost, 3 * kPhones / 50);
}

TEST_P(B2buaBindings, GoByTheAssertedIdentityOfAnAnonymousCaller) {
  const auto asserting = [&](Ue ue, const std::string& uri, const std::string& user) {
    ue.user = "anonymous";
    Sent call = sent(ue, uri, lte("24201"));
    call.request.headers = cat("P-Asserted-Identity: <sip:", user, "@ims.example.net>\r\n");
    return call;
  };
  const Ue known_one = behind_b2bua("user", 0);
  register_ue(known_one, {.sos = true});
  EXPECT_EQ(decide(asserting(known_one, "tel:5550100", "u0")), Reason::kRejectRegistration);
  EXPECT_EQ(decide(asserting(known_one, "tel:5550100", "u1")), Reason::kOrdinary);
  EXPECT_EQ(known(asserting(known_one, "tel:112", "u1")).path, "");

  register_ue(alice);
  const Ue with_gruu{.contact_user = "tgruu.7hs", .uri_parameters = ";gr"};
  EXPECT_EQ(known(asserting(with_gruu, "tel:112", "alice")).path, alice.path());
}

TEST_P(B2buaBindings, ThatARequestDoesNotTellApartDecideNothing) {
  for (const char* differs_in : {"user", "parameter", "instance"}) {
    SCOPED_TRACE(differs_in);
    for (const int n : {0, 1}) register_ue(behind_b2bua(differs_in, n), {.sos = n != 0});
    Ue caller = behind_b2bua("", 0);
    EXPECT_TRUE(known(caller).unclear);
    caller.user = "anonymous";
    EXPECT_TRUE(known(caller).unclear);
    EXPECT_EQ(ordinary(caller), Reason::kOrdinary);
    rig.now += 601s;
  }
}

TEST_P(B2buaBindings, AreFoundForAnAnonymousCallerByItsParameterOrItsAssertedIdentity) {
  for (const char* differs_in : {"user, parameter", "user"}) {
    for (const int n : {0, 1, 2}) register_ue(behind_b2bua(differs_in, n));
    for (const int n : {0, 1, 2}) {
      const Ue ue = behind_b2bua(differs_in, n);
      Sent call = sent(ue, "tel:112");
      call.request.user = "anonymous";
      if (ue.uri_parameters.empty())
        call.request.headers = cat("P-Asserted-Identity: <sip:", ue.user, "@ims.example.net>\r\n");
      EXPECT_EQ(known(call).path, ue.path());
    }
    rig.now += 601s;
  }
}

}  // namespace
}  // namespace sosgate::test
