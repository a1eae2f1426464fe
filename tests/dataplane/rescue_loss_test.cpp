// How many calls a healthy core would have taken, but a worker has rescued because packets were
// lost. docs/reference/rescue.md has the figures that this prints.
#include <absl/strings/str_format.h>
#include <gtest/gtest.h>

#include <random>

#include "tests/support/rig.h"
#include "tests/support/seeds.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

/// The share of packets that each link loses, in each direction.
struct Losses {
  double access;
  double core;
};

/// Callers on UDP, one after another, a real worker, and a core that responds to each copy at once.
/// A call rings 300 ms after the core has it.
class LossyNetwork {
 public:
  LossyNetwork(uint32_t seed, Losses losses, std::string_view rescue)
      : random_(seed), losses_(losses), rig_(config_with(rescue)) {}

  /// The status of the first response that reaches the caller; 0 if none does before Timer B.
  uint32_t call(Time t1, size_t invite_size) {
    const std::string invite =
        Request{.call = cat(++calls_), .headers = padding(invite_size), .body = ""}.text();
    const Time start = rig_.now += 40s;
    bool rings = false;
    for (Time at{}; at < 64 * t1; at = 2 * at + t1) {
      rig_.now = start + at;
      ++path_.id;
      const FrameList copy = frames_of(path_, invite);
      const Rig::Output output = rig_.send(survivors(copy, losses_.access));
      if (!survivors(output.access, losses_.access).empty()) return 380;
      const FrameList at_core = survivors(output.core, losses_.core);
      if (std::search(at_core.begin(), at_core.end(), copy.begin(), copy.end()) == at_core.end())
        continue;
      if (reaches_caller(invite, rings ? 180 : 100)) return 100;
      rig_.now += 300ms;
      if (!std::exchange(rings, true) && reaches_caller(invite, 180)) return 180;
    }
    return 0;
  }

 private:
  FrameList survivors(FrameList frames, double loss) {
    std::erase_if(frames, [&](const Frame&) {
      return static_cast<double>(random_()) < loss * std::mt19937::max();
    });
    return frames;
  }
  bool reaches_caller(const std::string& invite, uint32_t status) {
    const size_t first = invite.find('\r');
    const std::string response = cat("SIP/2.0 ", status, " X",
                                     invite.substr(first, invite.find("P-Access") - first), "\r\n");
    const FrameList sent = survivors(frames_of(path_.reversed(), response), losses_.core);
    return !survivors(rig_.send(sent, kCore).access, losses_.access).empty();
  }

  std::mt19937 random_;
  Losses losses_;
  Rig rig_;
  Path path_;
  int calls_ = 0;
};

class RescueUnderLoss : public testing::TestWithParam<uint32_t> {};

TEST_P(RescueUnderLoss, IsNeedlessAsOftenAsTheCopiesBeforeItFail) {
  constexpr int kCalls = 10'000;
  constexpr double kLoss = 0.05;
  // A copy fails if it is lost toward the core, or both its responses are on their way back.
  constexpr double kFails = kLoss + (1 - kLoss) * kLoss * kLoss;
  constexpr double kFailsInTwoFragments = 1 - (1 - kFails) * (1 - kLoss);
  const struct {
    const char* who;
    Time t1;
    size_t size;
    const char* rescue;
    Losses losses;
    double expected;
  } rows[] = {
      {"a P-CSCF", 500ms, 10, "<rescue/>", {0, kLoss}, kFails * kFails},
      {"a P-CSCF, two fragments",
       500ms,
       2000,
       "<rescue/>",
       {0, kLoss},
       kFailsInTwoFragments * kFailsInTwoFragments},
      {"a handset", 2s, 10, "<rescue/>", {0, kLoss}, kFails},
      {"a handset, two fragments", 2s, 2000, "<rescue/>", {0, kLoss}, kFailsInTwoFragments},
      {"a handset, after-ms 3000",
       2s,
       10,
       R"(<rescue after-ms="3000"/>)",
       {0, kLoss},
       kFails * kFails},
      {"a handset, loss on its side alone", 2s, 2000, "<rescue/>", {kLoss, 0}, 0},
      {"a handset, loss on both sides", 2s, 10, "<rescue/>", {kLoss, kLoss}, kFails},
  };
  for (const auto& row : rows) {
    LossyNetwork network(GetParam(), row.losses, row.rescue);
    std::map<uint32_t, int> heard;
    for (int n = 0; n < kCalls; ++n) ++heard[network.call(row.t1, row.size)];
    absl::PrintF("%-36s %5d of %d rescued needlessly\n", row.who, heard[380], kCalls);
    EXPECT_NEAR(heard[380], row.expected * kCalls, 4 * std::sqrt(row.expected * kCalls)) << row.who;
    EXPECT_LE(heard[0], 1) << row.who;
  }
}

INSTANTIATE_TEST_SUITE_P(Seeds, RescueUnderLoss, seeds(1));

}  // namespace
}  // namespace sosgate::test
