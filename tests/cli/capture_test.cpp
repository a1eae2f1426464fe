#include <gmock/gmock.h>

#include "cli/capture/clock.h"
#include "tests/support/captures.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;
using namespace std::string_literals;
using testing::ElementsAre;
using testing::HasSubstr;

/// Writes the parts of a file in one byte order.
struct CaptureParts {
  bool big = false;

  std::string number(uint64_t value, size_t size = 4) const {
    std::string bytes(reinterpret_cast<const char*>(&value), size);
    if (big) std::reverse(bytes.begin(), bytes.end());
    return bytes;
  }
  static std::string padded(std::string bytes) { return bytes.append(-bytes.size() % 4, '\0'); }
  std::string block(uint32_t type, const std::string& body) const {
    const std::string length = number(padded(body).size() + 12);
    return number(type) + length + padded(body) + length;
  }
  std::string option(uint16_t code, const std::string& value) const {
    return number(code, 2) + number(value.size(), 2) + padded(value);
  }
  std::string section() const {
    return block(0x0a0d0d0a, number(0x1a2b3c4d) + number(1, 2) + number(0, 2) + number(~0UL, 8) +
                                 option(4, "a tool"));
  }
  std::string interface(uint16_t type, const std::string& options = "", uint32_t snap = 0) const {
    return block(1, number(type, 2) + number(0, 2) + number(snap) + options);
  }
  std::string packet(uint32_t index, uint64_t ticks, const std::string& bytes) const {
    return block(6, number(index) + number(ticks >> 32) + number(ticks) + number(bytes.size()) +
                        number(bytes.size()) + padded(bytes) + option(1, "a comment"));
  }
  std::string pcap(uint32_t magic, uint32_t type, const std::string& bytes, size_t more = 0) const {
    return number(magic) + number(2, 2) + number(4, 2) + number(0, 8) + number(65535) +
           number(type) + number(7) + number(500) + number(bytes.size()) + number(bytes.size()) +
           std::string(more, 'x') + bytes;
  }
};

/// `number time payload` for each frame, and then the kind of all that was unread.
std::vector<std::string> frames_in(const std::string& file) {
  absl::StatusOr<cli::CaptureReader> reader = open_capture(file);
  if (!reader.ok()) return {std::string(message_of(reader.status()))};
  std::vector<std::string> all;
  cli::CaptureClock clock;
  for (cli::CaptureReader::Frame frame; reader->next(frame);) {
    clock.look_ahead(frame);
    all.push_back(
        cat(frame.number, ' ', clock.next().count(), ' ', as_text(frame.bytes).substr(14)));
  }
  for (const cli::Unread& each : reader->unread()) all.push_back(each.kind);
  return all;
}

std::string on_ethernet(const std::string& payload) { return std::string(14, 'e') + payload; }

class Capture : public testing::TestWithParam<bool> {
 protected:
  const CaptureParts own_{GetParam()};
  const CaptureParts other_{!GetParam()};
};

TEST_P(Capture, HasAnyInterfacesInEachSection) {
  EXPECT_THAT(
      frames_in(own_.section() + own_.interface(101) + own_.interface(147) +
                own_.packet(0, 1, "Ea") + own_.block(4, "names") + own_.packet(1, 2, "unknown") +
                own_.interface(1, "", 99) + own_.block(GetParam() ? 0xbad : 0x204, "no packet") +
                own_.packet(2, 3, on_ethernet("b")) + other_.section() + other_.interface(113) +
                other_.packet(0, 4, std::string(16, 0) + "c")),
      ElementsAre("1 1000 Ea", "4 3000 b", "5 4000 c", "link_type"));
}

TEST_P(Capture, HasAnyResolutionAndOffsetOfTime) {
  const std::vector<std::tuple<std::string, uint64_t, Time>> rows{
      {own_.option(2, "a long name") + own_.option(9, "\x09"), 1'700'000'000'000'000'001,
       1'700'000'000s + 1ns},
      {own_.option(9, "\x00"s), 5, 5s},
      {own_.option(9, "\x0c") + own_.option(14, own_.number(100, 8)), 2'000, 100s + 2ns},
      {own_.option(9, "\x8a") + own_.option(14, own_.number(-1UL, 8)), 1024 + 512, 500ms},
      {own_.option(9, "\x7f"), ~0UL, 0s},
      {own_.option(9, "\xff"), ~0UL, 0s},
      {own_.option(0, "") + own_.option(9, "\x00"s), 5, 5us},
      {"", ~0UL, std::chrono::seconds(UINT32_MAX)}};
  for (const auto& [options, ticks, time] : rows) {
    EXPECT_THAT(
        frames_in(own_.section() + own_.interface(101, options) + own_.packet(0, ticks, "E")),
        ElementsAre(cat("1 ", time.count(), " E")));
  }
}

TEST_P(Capture, HasSimpleAndObsoletePacketBlocks) {
  const std::string obsolete = own_.number(0, 2) + own_.number(9, 2) + own_.number(0) +
                               own_.number(7) + own_.number(2) + own_.number(2) + "Ea";
  EXPECT_THAT(
      frames_in(own_.section() + own_.interface(101, "", 5) + own_.block(2, obsolete) +
                own_.block(3, own_.number(3) + "Ebc") + own_.block(3, own_.number(900) + "Edefg")),
      ElementsAre("1 7000 Ea", "2 7000 Ebc", "3 7000 Edefg", "snap_length"));
}

TEST_P(Capture, MayBeFilesOfEitherFormatJoinedInAnyOrder) {
  EXPECT_THAT(frames_in(own_.pcap(0xa1b23c4d, 101, "Ea") +
                        other_.pcap(0xa1b2cd34, 0x1000'0001, on_ethernet("b"), 8) + own_.section() +
                        own_.interface(101) + own_.packet(0, 1, "Ec") + own_.packet(0, 3, "Ed") +
                        own_.pcap(0xa1b2c3d4, 12, "Ee")),
              ElementsAre("1 7000000500 Ea", "2 7000500000 b", "3 7000500000 Ec", "4 7000502000 Ed",
                          "5 7000502000 Ee"));
}

TEST_P(Capture, MayBeOfAnOldVersionWithItsLengthsSwapped) {
  std::string file = own_.pcap(0xa1b2c3d4, 101, "Ea");
  file.replace(6, 2, own_.number(3, 2)).replace(32, 4, own_.number(60));
  EXPECT_THAT(frames_in(file), ElementsAre("1 7000500000 Ea", "snap_length"));
}

TEST_P(Capture, HasTheLengthThatSegmentationOffloadLeftOut) {
  std::string ip = "E\0\0\0 id  \6"s + std::string(90, 'x');
  const std::string file = own_.pcap(0xa1b2c3d4, 101, ip);
  ip[3] = 100;
  EXPECT_THAT(frames_in(file), ElementsAre("1 7000500000 " + ip));
}

TEST_P(Capture, HasNflogInEitherByteOrder) {
  for (const CaptureParts& host : {own_, other_}) {
    const std::string logged = "\2\0\0\1"s + host.number(7, 2) + host.number(10, 2) + "abc\0"s +
                               host.number(6, 2) + host.number(9, 2) + "Ea\0\0"s;
    EXPECT_THAT(frames_in(own_.pcap(0xa1b2c3d4, 239, logged)), ElementsAre("1 7000500000 Ea"));
  }
}

TEST_P(Capture, ThatIsCutAnywhereSaysSo) {
  const std::string start = own_.section() + own_.interface(101);
  const std::string first = start + own_.packet(0, 1, "Ea");
  const std::string whole = first + own_.packet(0, 2, "Eb");
  for (size_t size = first.size() + 1; size < whole.size(); ++size)
    EXPECT_THAT(frames_in(whole.substr(0, size)), ElementsAre("1 1000 Ea", "damaged")) << size;
  for (size_t size = start.size() + 1; size < first.size(); ++size)
    EXPECT_THAT(frames_in(whole.substr(0, size)),
                ElementsAre(HasSubstr("before its first packet")));
  EXPECT_THAT(frames_in(start), ElementsAre());
  EXPECT_THAT(frames_in(first + own_.packet(1, 2, "Eb")), ElementsAre("1 1000 Ea", "damaged"));
  EXPECT_THAT(frames_in(whole.substr(0, whole.size() - 4) + "long"),
              ElementsAre("1 1000 Ea", "damaged"));
}

TEST_P(Capture, KeepsTheStartOfAHugePacket) {
  const auto frames =
      frames_in(own_.section() + own_.interface(1) + own_.packet(0, 1, std::string(1 << 20, 'x')) +
                own_.packet(0, 2, on_ethernet("b")));
  EXPECT_THAT(frames, ElementsAre(testing::SizeIs(7 + cli::Records::kMaxKept - 14), "2 2000 b",
                                  "snap_length"));
}

INSTANTIATE_TEST_SUITE_P(InBothByteOrders, Capture, testing::Bool());

TEST(CaptureFile, ThatIsNoneGetsAdvice) {
  EXPECT_THAT(frames_in(""), ElementsAre(HasSubstr("is empty")));
  EXPECT_THAT(frames_in("\x28\xb5\x2f\xfd and so on"), ElementsAre(HasSubstr("zstdcat")));
  EXPECT_THAT(frames_in("INVITE tel:112 SIP/2.0"), ElementsAre(HasSubstr("editcap")));
  EXPECT_THAT(frames_in("\x1f\x8b\x08 and so on"), ElementsAre(HasSubstr("gzip: ")));
}

constexpr Time kMorning = 1'700'000'000s;

struct Clocked {
  std::vector<Time> times;
  std::string warnings;
};

/// As `replay` asks, 64 frames ahead.
Clocked clocked(const std::vector<Time>& stamps, size_t second_file = 0) {
  cli::CaptureClock clock;
  Clocked result;
  for (size_t n = 0; result.times.size() < stamps.size(); ++n) {
    if (n < stamps.size()) clock.look_ahead({n + 1, {}, stamps[n], n == 0 || n == second_file});
    if (n >= 63) result.times.push_back(clock.next());
  }
  for (const cli::Unread& each : clock.warnings(true)) result.warnings += each.text + '\n';
  return result;
}

/// 400 packets, 10 ms apart, of which those in [from, to) are moved.
std::vector<Time> moved(size_t from, size_t to, Time by) {
  std::vector<Time> stamps;
  for (size_t n = 0; n < 400; ++n)
    stamps.push_back(kMorning + static_cast<int>(n) * 10ms + (n >= from && n < to ? by : 0s));
  return stamps;
}

/// The furthest that any time is from the right one.
Time error_of(const std::vector<Time>& times, const std::vector<Time>& right = moved(0, 0, 0s)) {
  Time worst{};
  for (size_t n = 0; n < times.size(); ++n) worst = std::max(worst, abs(times[n] - right[n]));
  return worst;
}

TEST(CaptureClock, PutsStraysWhereTheyBelong) {
  for (const Time by : std::array<Time, 7>{2s, -2s, 24h, -24h, 100'000h, -100'000h, -kMorning}) {
    for (const size_t count : {1U, 3U, 30U}) {
      const Clocked result = clocked(moved(100, 100 + count, by));
      EXPECT_EQ(error_of(result.times), 0s) << by.count() << ' ' << count;
      EXPECT_THAT(result.warnings,
                  testing::StartsWith("the timestamp is out of line at packet 101 ("));
    }
  }
}

TEST(CaptureClock, KeepsToOneOfTwoInterfacesThatDisagree) {
  for (const Time by : {1h, -1h}) {
    std::vector<Time> stamps = moved(0, 0, 0s);
    for (size_t n = 101; n < 399; n += 2) stamps[n] += by;
    EXPECT_EQ(error_of(clocked(stamps).times), 0s);
  }
}

TEST(CaptureClock, GoesOnOverAStep) {
  const std::vector<std::tuple<size_t, size_t, Time>> rows{
      {0, 1, 24h},      {0, 1, -kMorning},   {0, 2, 100'000h}, {399, 400, 100'000h},
      {399, 400, -24h}, {100, 400, -300ms},  {100, 400, -1h},  {100, 400, 100'000h},
      {100, 300, -1h},  {100, 300, 100'000h}};
  for (const auto& [from, to, by] : rows) {
    const Clocked result = clocked(moved(from, to, by));
    EXPECT_LE(error_of(result.times), 20ms) << from << ' ' << by.count();
    EXPECT_THAT(result.warnings, testing::StartsWith("the capture's clock jumps at packet"));
  }
}

TEST(CaptureClock, KeepsATruePause) {
  for (const Time pause : std::array<Time, 3>{5s, 1000s, 240h}) {
    const std::vector<Time> right = moved(100, 400, pause);
    const Clocked result = clocked(right);
    EXPECT_EQ(result.times, right);
    EXPECT_EQ(result.warnings.find("pauses at packet 101 (240h") != std::string::npos, pause > 1h);
    EXPECT_EQ(result.warnings.empty(), pause < 1h);

    std::vector<Time> stamps = right;
    stamps[101] = 0s;
    stamps[103] = kMorning + 1s;
    EXPECT_EQ(clocked(stamps).times, right);
  }
  const std::vector<Time> last_after_pause = moved(399, 400, 2h);
  EXPECT_EQ(clocked(last_after_pause).times, last_after_pause);
}

TEST(CaptureClock, IsSilentAboutSmallReorderings) {
  std::vector<Time> stamps = moved(0, 0, 0s);
  for (size_t n = 5; n < 390; n += 7) std::swap(stamps[n], stamps[n + 3]);
  const Clocked result = clocked(stamps);
  EXPECT_TRUE(std::ranges::is_sorted(result.times));
  EXPECT_LE(error_of(result.times), 30ms);
  EXPECT_EQ(result.warnings, "");
}

TEST(CaptureClock, KeepsThePausesOfEachJoinedFile) {
  const Clocked result =
      clocked({kMorning, kMorning + 100s, kMorning, kMorning + 1s, kMorning + 200s}, 2);
  EXPECT_THAT(result.times, ElementsAre(kMorning, kMorning + 100s, kMorning + 100s, kMorning + 101s,
                                        kMorning + 300s));
  EXPECT_THAT(result.warnings, HasSubstr("jumps at packet 3 (1m40s back)"));
}

TEST(CaptureClock, SaysThatItStandsStill) {
  std::vector<Time> stamps = moved(0, 0, 0s);
  std::fill(stamps.begin() + 300, stamps.end(), stamps[300]);
  EXPECT_THAT(clocked(stamps).warnings, HasSubstr("stands still for 99 packets"));
}

TEST(CaptureClock, SaysThatACaptureHasNoTimes) {
  EXPECT_THAT(clocked(std::vector<Time>(100)).warnings, HasSubstr("100 packets have no timestamp"));
}

}  // namespace
}  // namespace sosgate::test
