#include "sosgate/rescue/forwarded_invites.h"

#include <gtest/gtest.h>

#include <thread>

namespace sosgate::test {
namespace {

uint64_t key_of_invite(uint64_t n) { return net::mix(n, 1) | 1; }
/// All of these are in one set.
uint64_t key_in_one_set(uint64_t n) { return n << 32 | 1; }

ForwardedInvite invite_to(const std::string& path) {
  return {.path = decltype(ForwardedInvite::path)(path)};
}

TEST(ForwardedInvites, KeepTheFirstCopyUntilItsEnd) {
  ForwardedInvites invites;
  invites.add(1, invite_to("first"), true, 100, 133);
  invites.add(1, invite_to("second"), true, 110, 143);
  EXPECT_EQ(invites.find(1, 132).value().invite.path.view(), "first");
  EXPECT_FALSE(invites.find(1, 133));
  EXPECT_FALSE(invites.note(1, ForwardedInvites::kHeard, 133, 200));
  invites.add(1, invite_to("anew"), true, 133, 166);
  EXPECT_EQ(invites.find(1, 133).value().facts, 0U);
}

TEST(ForwardedInvites, KeepThoseWithPriorityThroughAFloodAndAnsweredCalls) {
  ForwardedInvites invites;
  constexpr uint64_t kWaiting = 5000;
  for (uint64_t n = 0; n < kWaiting; ++n) invites.add(key_of_invite(n), {}, true, 100, 133);
  for (uint64_t n = kWaiting; n < 200'000; ++n) {
    const bool is_answered = n % 2 == 0;
    invites.add(key_of_invite(n), {}, is_answered, 101, 134);
    if (is_answered) invites.note(key_of_invite(n), ForwardedInvites::kSettled, 101, 134);
  }
  uint64_t kept = 0;
  for (uint64_t n = 0; n < kWaiting; ++n) kept += invites.find(key_of_invite(n), 102) ? 1U : 0U;
  EXPECT_GE(kept, kWaiting - 3);  // a few sets hold nothing else
}

TEST(ForwardedInvites, GiveNoCallAnothersPathWhileThreadsReplaceThem) {
  ForwardedInvites invites;
  std::atomic<size_t> found{0};
  const auto path_of = [](uint64_t n) { return std::string(200, static_cast<char>('a' + n)); };
  const auto work = [&](uint64_t step) {
    for (uint64_t round = 0; round < 20'000; ++round) {
      const uint64_t added = round * step % 23;
      const uint64_t asked = (round + step) % 23;
      invites.add(key_in_one_set(added), invite_to(path_of(added)), true, 0,
                  static_cast<uint32_t>(round + 1));
      const auto one = invites.find(key_in_one_set(asked), 0);
      if (!one) continue;
      found.fetch_add(1, std::memory_order_relaxed);
      ASSERT_EQ(one->invite.path.view(), path_of(asked));
    }
  };
  {
    const std::jthread first(work, 1);
    const std::jthread second(work, 5);
    work(7);
  }
  EXPECT_GT(found, 1000U);
}

}  // namespace
}  // namespace sosgate::test
