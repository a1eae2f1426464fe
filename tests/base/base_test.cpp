#include <gmock/gmock.h>

#include <set>

#include "sosgate/base/large_vector.h"
#include "sosgate/base/siphash.h"
#include "sosgate/base/status.h"
#include "sosgate/base/utf8.h"
#include "tests/support/simd_levels.h"

namespace sosgate::test {
namespace {

TEST(SipHash, GivesThePublishedValues) {
  const HashKey key{0x0706050403020100, 0x0f0e0d0c0b0a0908};
  std::string counting;
  for (char n = 0; n < 15; ++n) counting += n;
  EXPECT_EQ((SipHash<2, 4>(key).add(counting).finish()), 0xa129ca6149be45e5);
  EXPECT_EQ((SipHash<2, 4>(key).add("").finish()), 0x726fdb47dd0e0e31);
}

TEST(KeyedHashes, GiveWhatEachGivesAlone) {
  const HashKey key = HashKey::from_secret("lanes");
  test::at_each_simd_level([&] {
    for (size_t count = 1; count <= KeyedHashes::kMax; ++count) {
      KeyedHashes together;
      for (size_t n = 0; n < count; ++n) together.push(KeyedHash(key).add(n));
      specialised([&] { together.finish(key); });
      for (size_t n = 0; n < count; ++n) EXPECT_EQ(together[n], KeyedHash(key).add(n).finish());
    }
  });
}

TEST(KeyedHash, DependsOnEveryByteAndOnWhereAFieldEnds) {
  const HashKey key = HashKey::from_secret("secret");
  std::set<uint64_t> hashes;
  size_t count = 0;
  for (size_t size = 0; size < 80; ++size) {
    for (size_t changed = 0; changed <= size; ++changed) {
      const std::string text =
          (std::string(changed, '\0') + '\1' + std::string(size, '\0')).substr(0, size);
      for (size_t split = 0; split <= size; ++split, ++count) {
        hashes.insert(KeyedHash(key).add(text.substr(0, split)).add(text.substr(split)).finish());
      }
    }
  }
  EXPECT_EQ(hashes.size(), count);
}

TEST(Printable, EscapesWhatCouldSteerATerminal) {
  EXPECT_EQ(printable("a\r\n\x1b[2J\xff\xc2\x9b"), R"(a\x0d\x0a\x1b[2J\xff\xc2\x9b)");
  EXPECT_EQ(printable("Tromsø 急"), "Tromsø 急");
  EXPECT_EQ(printable("abcdef", 3), "abc...");
}

TEST(Utf8, ReadsWhatItWritesAndNothingMalformed) {
  std::string text;
  for (const char32_t code : {U'a', U'é', U'急', U'🚑'}) append_utf8(text, code);
  EXPECT_EQ(text, "aé急🚑");
  EXPECT_EQ(utf8_length("🚑"), 4U);
  for (const char* bad : {"\x80", "\xc0\x80", "\xe6\x80", "\xed\xa0\x80", "\xf4\x90\x80\x80"}) {
    EXPECT_EQ(utf8_length(bad), 0U);
  }
}

TEST(LargeVector, StartsOnAHugePageOnceItCanFillOne) {
  const LargeVector<uint64_t> small(100, 7);
  const LargeVector<uint64_t> large(1 << 18, 7);
  EXPECT_EQ(reinterpret_cast<uintptr_t>(small.data()) % 128, 0U);
  EXPECT_EQ(reinterpret_cast<uintptr_t>(large.data()) % (2 << 20), 0U);
  EXPECT_EQ(large.back(), 7U);
}

}  // namespace
}  // namespace sosgate::test
