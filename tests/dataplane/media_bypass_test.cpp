#include <gmock/gmock.h>

#include <random>

#include "tests/support/guard_page.h"
#include "tests/support/rig.h"

namespace sosgate::test {
namespace {

using namespace std::string_literals;

Path media_path(Path path = {}, uint16_t port = 30000) {
  path.to.port = port;
  return path;
}

Frame numbered_media(size_t number, const Path& path = media_path()) {
  return frames_of(path, cat("twenty bytes of voice ", number))[0];
}

std::vector<Frame> nearly_unguarded_frames() {
  std::vector<Frame> frames;
  for (const std::string& tags : {""s, "\x81\0\0\x07"s}) {
    for (const uint16_t port : std::array<uint16_t, 6>{30000, 5060, 5061, 4500, 2152, 4789}) {
      for (Path path : {media_path({}, port), media_path(Path::v6(), port)}) {
        path.tags = tags;
        frames.push_back(numbered_media(0, path));
        frames.push_back(numbered_media(0, path.reversed()));
      }
    }
  }
  return frames;
}

TEST(MediaBypass, TakesWhatTheReadStageFindsUnguarded) {
  const Guards guards({Path{}.to, Path::v6().to});
  const framing::Tunnels tunnels = framing::Tunnels::all();
  const std::vector<Frame> seeds = nearly_unguarded_frames();
  std::mt19937 random(1);
  GuardPage page;
  size_t found = 0;
  for (size_t round = 0; round < 100'000; ++round) {
    Frame frame = seeds[random() % seeds.size()];
    if (round % 4 != 0) frame[12 + random() % 52] ^= static_cast<char>(1 << random() % 8);
    if (round % 8 == 1) frame.resize(random() % (frame.size() + 9));
    const Bytes bytes = as_bytes(page.before_guard(frame));
    const framing::Scope scope{guards, tunnels, kSides[random() % 2]};
    const std::optional<net::Address> phone = framing::phone_if_unguarded(scope, bytes);
    if (!phone) continue;
    ++found;
    framing::Contents contents;
    framing::read_frame(scope, bytes, contents);
    ASSERT_TRUE(contents.is_unguarded() && contents.flow == 0) << printable(frame, 200);
    ASSERT_EQ(scope.phone(contents.packet), *phone);
  }
  EXPECT_GT(found, 10'000U);
}

TEST(MediaBypass, KeepsTheOrderAndTheCountsOfAnyMix) {
  Rig rig;
  std::mt19937 random(2);
  for (size_t round = 0; round < 60; ++round) {
    const Side side = kSides[round % 2];
    const auto way = [&](const Path& path) { return side == kAccess ? path : path.reversed(); };
    FrameList frames;
    size_t media = 0;
    while (frames.size() < 300) {
      for (size_t run = random() % (round + 2); run > 0; --run)
        frames.push_back(numbered_media(media++, way(media_path())));
      const Request request{
          .uri = "tel:1", .call = cat(media), .headers = padding(10 + random() % 2000)};
      for (const Frame& frame : frames_of(way({}), request.text())) frames.push_back(frame);
    }
    const Reason reason = side == kAccess ? Reason::kNotGuarded : Reason::kFromCore;
    const uint64_t before = rig.count(reason);
    const Rig::Output output = rig.send(frames, side);
    ASSERT_EQ(side == kAccess ? output.core : output.access, frames);
    EXPECT_EQ(rig.count(reason) - before, side == kAccess ? media : frames.size());
  }
}

TEST(MediaBypass, LeavesNoFragmentWaitingBehindTheBurst) {
  Rig rig;
  const FrameList fragments = frames_of({}, Request{.headers = padding(1200)}.text());
  ASSERT_EQ(fragments.size(), 2U);
  FrameList frames(30, numbered_media(0));
  frames[0] = fragments[0];
  EXPECT_EQ(rig.send(frames).core.size(), 29U);
  EXPECT_EQ(rig.send({fragments[1]}).access.size(), 1U);
}

/// A P-CSCF may send from any port.
TEST(MediaBypass, TakesNoPriorityFromAnEmergencyCall) {
  Rig rig(config_with("<policy/>"));
  ASSERT_EQ(rig.dial({}).core.size(), 1U);
  Path other = media_path();
  other.from = endpoint("198.18.0.9:5060");
  FrameList frames(20, numbered_media(0, other.reversed()));
  frames[15] = frames_of(media_path().reversed(), Request{.method = "BYE"}.text())[0];
  EXPECT_EQ(rig.send(frames, kCore).access.at(0), frames[15]);
}

TEST(MediaBypass, CountsWhatAFullQueueDrops) {
  Rig rig(config_with(kRedirectAll), 4096, 64);
  constexpr size_t kBursts = 30;
  for (size_t n = 0; n < kBursts; ++n) {
    rig.put(FrameList(60, numbered_media(n)));
    rig.worker->poll(rig.now);
  }
  const uint64_t dropped = rig.count(kCore, Drop::kOrdinaryQueueFull);
  EXPECT_EQ(dropped, 60 * kBursts - 64 - dataplane::TransmitQueue::kOrdinaryCapacity);
  EXPECT_EQ(rig.settle().core.size(), 60 * kBursts - dropped);
  EXPECT_EQ(rig.count(Reason::kNotGuarded), 60 * kBursts);
}

}  // namespace
}  // namespace sosgate::test
