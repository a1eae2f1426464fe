#include "control/registrations/saver.h"

#include <gmock/gmock.h>

#include "control/config/text_file.h"
#include "control/registrations/ue_file.h"
#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

using Downtime = control::Saver::Downtime;

/// One run of sosgate, on a file of registrations.
struct Life {
  explicit Life(const std::string& file, Downtime downtime = Downtime::kIsNoGap)
      : saver(must(control::Saver::start(file, registration_cache, downtime))) {}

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

  uint64_t phones() const { return registration_cache.counters().phones.get(); }
  uint64_t damaged() const {
    return registration_cache.counters().events.of(control::CacheEvent::kFileDamaged).get();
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

TEST(SavedRegistrations, OfVersion1AreFoundThoughTheyNameNoDevice) {
  const TemporaryFolder folder;
  Life life(folder.write(
      "r", must(control::read_file(SOSGATE_TESTS "/fuzz/corpus/registrations/version-1-journal"))));
  EXPECT_EQ(life.phones(), 3U);
  life.gate.now = monotonic_now();
  const auto path_of = [&](const char* user, const char* source, const char* vias,
                           const char* contact) {
    life.gate.decide(
        Request{
            .via = cat("SIP/2.0/UDP ", vias, ";branch=z9hG4bK1"), .user = user, .contact = contact},
        source);
    return life.gate.last.verdict.call->registration.path;
  };
  EXPECT_EQ(
      path_of("direct", "198.18.0.1:5060", "198.18.0.1", "<sip:direct@198.18.0.1:5060;line=7>"),
      "sip:direct@pcscf;lr");
  for (const char* vias : {"p, SIP/2.0/UDP 10.0.0.1", "p, SIP/2.0/TCP 10.0.0.1:6101"})
    EXPECT_EQ(path_of("relayed", "198.51.100.9:5062", vias, "<sip:relayed@10.0.0.1:5060>"),
              "sip:relayed@pcscf;lr");
  // A neighbour does not take the record over.
  life.registration_cache.learn(
      "Via: SIP/2.0/UDP 198.18.0.200\r\nTo: <sip:new@ims.example.net>\r\n"
      "Contact: <sip:198.18.0.200:5060;ue=2>\r\nPath: <sip:new@pcscf;lr>\r\n",
      endpoint("198.18.0.200:5060"), life.gate.now);
  EXPECT_EQ(path_of("b2bua", "198.18.0.200:5060", "198.18.0.200", "<sip:198.18.0.200:5060;ue=1>"),
            "sip:b2bua@pcscf;lr");
  EXPECT_EQ(path_of("new", "198.18.0.200:5060", "198.18.0.200", "<sip:198.18.0.200:5060;ue=2>"),
            "sip:new@pcscf;lr");
}

TEST(SavedRegistrations, KeepWhatTellsNeighboursApart) {
  const control::UeRecord saved{.key = 1, .device = {3, 5}, .host = 7, .shares = {9, 11}};
  std::string bytes = control::ue_file::header({}, 0);
  control::ue_file::append(saved, {}, bytes);
  control::UeRecord read;
  control::ue_file::for_each(bytes, {}, [&](const control::UeRecord& ue) { read = ue; });
  EXPECT_EQ(std::tie(read.device, read.host, read.shares),
            std::tie(saved.device, saved.host, saved.shares));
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

TEST(SavedRegistrations, LoseOnlyATailThatHoldsNoRecord) {
  const std::string whole = released_file();
  const std::string records = whole.substr(control::ue_file::kHeaderSize);
  const std::string torn = records.substr(0, 30);
  for (const std::string& tail :
       {std::string(300, '\0'), std::string(3, '\0'), torn, torn + std::string(4096, '\0'),
        std::string(9000, '\x11'), std::string("any text at all")}) {
    const TemporaryFolder folder;
    const Life life(folder.write("r", whole + tail));
    EXPECT_EQ(life.phones(), 2U);
    EXPECT_EQ(life.damaged(), 0U);
  }
  const TemporaryFolder folder;
  const Life life(folder.write("r", whole + torn + records));
  EXPECT_EQ(life.phones(), 2U);
  EXPECT_EQ(life.damaged(), 1U);
}

TEST(SavedRegistrations, ThatAreDamagedAreSetAsideAndLeaveADoubtThatOutlivesRestarts) {
  const TemporaryFolder folder;
  {
    Life life(folder.write("r", released_file().substr(0, 100)));
    EXPECT_EQ(must(control::read_file(folder.path("r.damaged"))).size(), 100U);
    EXPECT_EQ(life.damaged(), 1U);
    EXPECT_TRUE(life.known(0).is_in_doubt());
    life.register_ue(2, "7200");
    life.register_ue(2, "0");
  }
  Life life(folder.path("r"));
  EXPECT_TRUE(life.known(0).is_in_doubt());
  EXPECT_GT(life.registration_cache.doubt().left(false, monotonic_now()), std::chrono::hours(1));
}

TEST(SavedRegistrations, AreInDoubtAfterARestartUnlessNoneCanHaveChanged) {
  using File = const std::string&;
  struct Row {
    const char* what;
    Downtime before;
    Downtime after;
    void (*meanwhile)(File);
    bool in_doubt;
  };
  const auto nothing = +[](File) {};
  const auto cut = +[](File file) {
    std::string closing;
    control::ue_file::append_closing(closing);
    std::filesystem::resize_file(file, std::filesystem::file_size(file) - closing.size());
  };
  const auto remove = +[](File file) { std::filesystem::remove(file); };
  using enum control::Saver::Downtime;
  for (const Row& row : {Row{"the first hop", kIsNoGap, kIsNoGap, nothing, false},
                         Row{"on the wire", kIsGap, kIsGap, nothing, true},
                         Row{"moved to the wire", kIsNoGap, kIsGap, nothing, true},
                         Row{"moved from the wire", kIsGap, kIsNoGap, nothing, true},
                         Row{"killed", kIsNoGap, kIsNoGap, cut, true},
                         Row{"the file is lost", kIsNoGap, kIsNoGap, remove, true}}) {
    const TemporaryFolder folder;
    {
      Life first(folder.path("r"), row.before);
      first.register_ue(1);
      EXPECT_TRUE(first.known(1).emergency_only);
    }
    row.meanwhile(folder.path("r"));
    Life second(folder.path("r"), row.after);
    EXPECT_EQ(second.known(1).emergency_only, !row.in_doubt) << row.what;
    EXPECT_EQ(second.known(2).is_in_doubt(), row.in_doubt) << row.what;
  }
}

}  // namespace
}  // namespace sosgate::test
