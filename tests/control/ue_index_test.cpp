#include "control/registrations/ue_index.h"

#include <gmock/gmock.h>

#include <deque>
#include <map>
#include <random>
#include <thread>

#include "control/registrations/ue_store.h"

namespace sosgate::control {
namespace {

std::map<uint64_t, const UeRecord*> all_in(const UeIndex& index) {
  std::map<uint64_t, const UeRecord*> all;
  uint32_t position = 0;
  while (const UeRecord* phone = index.next(position))
    EXPECT_TRUE(all.emplace(phone->key, phone).second);
  return all;
}

/// `bits` are those in which the keys differ.
void expect_agreement_with_a_map(uint64_t bits, uint64_t common) {
  constexpr size_t kMax = 600;
  std::mt19937_64 random(1);
  std::vector<uint64_t> keys(kMax);
  for (uint64_t& key : keys) key = (random() & bits) | common;
  UeIndex index(kMax);
  std::map<uint64_t, const UeRecord*> expected;
  std::deque<UeRecord> records;
  for (size_t step = 0; step < 12'000; ++step) {
    const uint64_t key = keys[random() % kMax];
    const auto known = expected.find(key);
    ASSERT_EQ(index.find(key), known != expected.end() ? known->second : nullptr);
    // It fills up and empties in turn.
    if ((step / 3000 % 2 == 0) == (random() % 10 != 0)) {
      index.put(expected[key] = &records.emplace_back(UeRecord{.key = key}));
    } else {
      index.erase(key);
      expected.erase(key);
    }
  }
  EXPECT_EQ(all_in(index), expected);
}

TEST(UeIndex, AgreesWithAMap) { expect_agreement_with_a_map(UINT64_MAX, 0); }

TEST(UeIndex, AgreesWhenAllKeysHaveOneTagAndOneBucket) {
  for (uint64_t bucket = 0; bucket < 6; ++bucket)
    expect_agreement_with_a_map(0xffff00ff, bucket << 32);
}

TEST(UeIndex, IsNotCrowdedByTheFirstKeysOfALargerOne) {
  std::mt19937_64 random(2);
  std::deque<UeRecord> records;
  UeIndex large(20'000);
  while (records.size() < 20'000) large.put(&records.emplace_back(UeRecord{.key = random()}));
  UeIndex small(2000);
  size_t at_home = 0;
  uint32_t position = 0;
  for (size_t n = 0; n < 2000; ++n) {
    const UeRecord* phone = large.next(position);
    small.put(phone);
    at_home += small.guess(phone->key) == phone ? 1U : 0U;
  }
  EXPECT_GT(at_home, 1500U);
}

TEST(UeIndex, NeverHidesAKeyWhileOthersComeAndGo) {
  UeIndex index(32);
  std::deque<UeRecord> crowd;
  for (uint64_t key = 1; key <= 30; ++key) index.put(&crowd.emplace_back(UeRecord{.key = key}));
  const std::array<UeRecord, 2> versions{UeRecord{.key = 99}, UeRecord{.key = 99}};
  index.put(versions.data());
  std::atomic<bool> done = false;
  std::thread writer([&] {
    for (size_t step = 0; !done; ++step) {
      index.erase(crowd[step % 30].key);
      index.put(&versions[step % 2]);
      index.put(&crowd[(step + 20) % 30]);
    }
  });
  size_t found = 0;
  for (size_t n = 0; n < 200'000; ++n) {
    const UeRecord* phone = index.find(99);
    found += phone != nullptr && phone->key == 99 ? 1U : 0U;
  }
  done = true;
  writer.join();
  EXPECT_EQ(found, 200'000U);
}

TEST(UeStore, KeepsTextsOfAnySizeAndUsesFreedMemoryAgain) {
  UeStore store;
  std::vector<UeStore::Pointer> records;
  const auto pack = [&](size_t size) {
    const std::string text(size, static_cast<char>('a' + size % 26));
    return store.own(store.pack({.normal = {.path = "sip:p"}, .emergency = {.identities = text}}));
  };
  for (size_t size = 0; size < 2000; ++size) records.push_back(pack(size));
  for (size_t size = 0; size < 2000; size += 3) {
    const UeRecord* place = records[size].get();
    records[size].reset();
    records[size] = pack(size);
    EXPECT_EQ(records[size].get(), place);
  }
  for (size_t size = 0; size < 2000; ++size) {
    EXPECT_EQ(reinterpret_cast<uintptr_t>(records[size].get()) % UeStore::kLine, 0U);
    EXPECT_EQ(records[size]->normal.path, "sip:p");
    EXPECT_EQ(records[size]->emergency.identities,
              std::string(size, static_cast<char>('a' + size % 26)));
  }
}

}  // namespace
}  // namespace sosgate::control
