#include "control/registrations/saver.h"

#include <gmock/gmock.h>

#include "control/config/text_file.h"
#include "control/registrations/ue_file.h"
#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

/// One run of sosgate, on a file of registrations.
struct Life {
  explicit Life(const std::string& file)
      : saver(must(control::Saver::start(file, registration_cache))) {}

  void register_ue(size_t phone, const std::string& expires = "600") {
    registration_cache.learn(
        cat("Via: SIP/2.0/UDP h", phone, "\r\nTo: <sip:alice@ims.example.net>\r\nContact: <sip:a@h",
            phone, phone % 2 == 0 ? "" : ";sos", ">;expires=", expires, "\r\nPath: <sip:p", phone,
            "@pcscf;lr>\r\n"),
        endpoint("198.18.0.1:5060"), monotonic_now());
  }

  Registration known(size_t phone) {
    gate.now = monotonic_now();
    gate.decide(Request{.sent_by = cat('h', phone), .contact = cat("<sip:a@h", phone, '>')});
    return gate.last.verdict.call->registration;
  }

  Gate gate{config_with(R"(<registrations learn="true" capacity="30000"/>)")};
  control::RegistrationCache& registration_cache = *gate.plane->registration_cache();
  std::unique_ptr<control::Saver> saver;
};

TEST(SavedRegistrations, ComeBackWholeWhateverChangedWhileTheFileWasRewritten) {
  const TemporaryFolder folder;
  {
    Life life(folder.path("r"));
    for (int round = 0; round < 3; ++round) {
      for (size_t phone = 0; phone < 20'000; ++phone)
        life.register_ue(phone, round == 2 && phone % 3 == 0 ? "0" : "600");
    }
  }
  Life life(folder.path("r"));
  for (size_t phone = 0; phone < 20'000; ++phone) {
    const Registration found = life.known(phone);
    ASSERT_EQ(found.path, phone % 3 == 0 ? "" : cat("sip:p", phone, "@pcscf;lr"));
    ASSERT_EQ(found.emergency_only, phone % 3 != 0 && phone % 2 != 0);
  }
  EXPECT_THAT(message_of(control::Saver::start(folder.path("r"), life.registration_cache).status()),
              testing::HasSubstr("another sosgate"));
}

/// The file that the first release wrote for phones 0 and 1. It must open in every later one.
std::string released_file() {
  return must(control::read_file(SOSGATE_TESTS "/fuzz/corpus/registrations/version-1"));
}

TEST(SavedRegistrations, OfVersion1AreRead) {
  const TemporaryFolder folder;
  Life life(folder.write("r", released_file()));
  EXPECT_EQ(life.known(0).state, Registered::kNormal);
  EXPECT_EQ(life.known(1).state, Registered::kEmergency);
  EXPECT_EQ(life.known(1).identities, "sip:alice@ims.example.net\n");
}

TEST(SavedRegistrations, KeepTheKeysOfTheFirstRelease) {
  const control::UeKeys keys({1, 2});
  const auto key_of = [&](const char* source, const char* sent_by, const char* contact) {
    return keys.of_phone(keys.of_sender(endpoint(source).address, sip::HostPort::parse(sent_by)),
                         keys.of_contact(contact));
  };
  EXPECT_EQ(
      key_of("198.18.0.1:1", "198.18.0.1:5062", "sip:+491710000001@198.18.0.1:5062;transport=udp"),
      0x200e3e8c4b2dedd9);
  EXPECT_EQ(key_of("[2001:db8::1]:1", "Phone.Example", "sip:a@[2001:DB8:0::1]"),
            0x9bbceb022771556f);
}

TEST(SavedRegistrations, ShowAnyDamageButAJournalThatACrashCutShort) {
  const std::string whole = released_file();
  for (size_t at = 0; at < whole.size(); ++at) {
    std::string damaged = whole;
    damaged[at] ^= 0x10;
    EXPECT_FALSE(control::ue_file::check(damaged).ok()) << at;
    EXPECT_FALSE(control::ue_file::check(whole.substr(0, at)).ok()) << at;
  }
  EXPECT_TRUE(
      control::ue_file::check(whole + whole.substr(control::ue_file::kHeaderSize, 30)).ok());
}

TEST(SavedRegistrations, ThatAreDamagedAreSetAside) {
  const TemporaryFolder folder;
  Life life(folder.write("r", released_file().substr(0, 100)));
  EXPECT_EQ(must(control::read_file(folder.path("r.damaged"))).size(), 100U);
  EXPECT_EQ(life.registration_cache.counters().events.of(control::CacheEvent::kFileDamaged).get(),
            1U);
  EXPECT_TRUE(life.known(0).unclear);
}

}  // namespace
}  // namespace sosgate::test
