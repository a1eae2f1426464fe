#include "sipstack/framer.h"

#include <gmock/gmock.h>

#include <random>

#include "sosgate/base/status.h"
#include "sosgate/sip/line_scan.h"
#include "sosgate/sip/start_line.h"
#include "sosgate/sip/text.h"
#include "sosgate/stream/streams.h"

namespace sosgate::test {
namespace {

using Pieces = std::vector<std::string>;

Pieces framed(std::string_view stream, size_t step) {
  constexpr std::array kKinds{"", "too long: ", "ping", "junk", "broken"};
  sipstack::Framer framer;
  Pieces pieces;
  for (size_t at = 0; at < stream.size(); at += step) {
    const std::string bytes(stream.substr(at, step));
    framer.add(bytes);
    while (const auto piece = framer.next()) {
      pieces.push_back(kKinds[static_cast<size_t>(piece->kind)] + std::string(piece->text));
      if (piece->kind == sipstack::Framer::Kind::kBroken) return pieces;
    }
  }
  if (framer.is_inside_message()) pieces.emplace_back("unfinished");
  return pieces;
}

TEST(Framer, GivesTheSamePiecesHoweverTheStreamIsCut) {
  const std::string start = "INVITE tel:112 SIP/2.0\r\n";
  const std::string plain = start + "Content-Length: 4\r\n\r\nbody";
  const std::string sloppy = "SIP/2.0 200 OK\nlanguage: 9\nL :\n 2 \n\nab";
  const std::string nested = start + "l: " + std::to_string(plain.size()) + "\r\n\r\n" + plain;
  const std::string huge = start + "Content-Length: 70000\r\n\r\n";
  const std::vector<std::pair<std::string, Pieces>> rows{
      {plain + sloppy + nested, {plain, sloppy, nested}},
      {"\r\n" + plain + "\r\n\r\n" + plain, {plain, "ping", plain}},
      {start + "\r\nv=0\r\ns=-\r\n" + plain, {start + "\r\n", "junk", plain}},
      {huge + std::string(70000, 'x') + plain, {"too long: " + huge, plain}},
      {start + "X: " + std::string(70000, 'x'), {"broken"}},
      {plain + plain.substr(0, plain.size() - 1), {plain, "unfinished"}},
  };
  for (const auto& [stream, expected] : rows) {
    for (const size_t step : {1U, 2U, 7U, 1400U, 100'000U})
      EXPECT_EQ(framed(stream, step), expected) << step;
  }
}

TEST(Framer, LimitsAMessageAndNotABurst) {
  std::string burst;
  for (int n = 0; n < 100; ++n)
    burst += "ACK a:b SIP/2.0\r\nl: 1800\r\n\r\n" + std::string(1800, 'x');
  EXPECT_THAT(framed(burst, burst.size()),
              AllOf(testing::SizeIs(100), Each(testing::StartsWith("ACK"))));
}

/// Long runs of other lines are passed over in blocks.
TEST(Framer, FindsTheLengthAndTheEndAtEveryPlaceInABlock) {
  for (const char* length : {"Content-Length: 90\r\n", "L:\n 90\n", "CONTENT-LENGTH\t:90\r\n"}) {
    for (size_t padding = 0; padding < 140; ++padding) {
      const std::string other =
          "Via: " + std::string(padding, 'l') + "\r\nTo: t\nContent-Language: en\r\n";
      const std::string message = "INVITE tel:112 SIP/2.0\r\n" + other + length + other +
                                  (padding % 2 == 0 ? "\r\n" : "\n") + "l: 5\r\n\r\n" +
                                  std::string(82, 'b');
      for (const size_t step : {1U, 97U, 1000U})
        ASSERT_EQ(framed(message + message, step), Pieces(2, message)) << step;
    }
  }
}

TEST(Framer, TakesOnlyABodyThatShowsItsEndForNearlyWhole) {
  const std::vector<std::tuple<std::string, size_t, bool>> rows{
      {"v=0\r\nm=audio\r\n", 256, true},
      {"v=0\r\nm=audio\r\n", 257, false},
      {"v=0\r\nm=aud", 2, false},
      {"v=0\r\n", 2, false},
      {"", 2, false},
      {"help\n", 2, false},
      {"<presence></presence>\n", 2, true},
      {"<presence></tuple>\n", 2, false},
      {"--a\r\n\r\nx\r\n--a--\r\n", 2, true},
      {"--a\r\n--b\r\n--b--\r\n", 2, false},
      {"--a\r\n\r\n<presence></presence>\r\n", 2, false}};
  for (const auto& [body, missing, expected] : rows) {
    const std::string text =
        "INVITE tel:112 SIP/2.0\r\nl: " + std::to_string(body.size() + missing) + "\r\n\r\n" + body;
    sipstack::Framer framer;
    framer.add(text);
    ASSERT_FALSE(framer.next());
    EXPECT_EQ(framer.nearly_whole(),
              expected ? std::optional<std::string_view>(text) : std::nullopt)
        << body;
  }
}

/// The messages that a worker reads in these segments.
class WorkerFraming final : stream::Streams::Listener {
 public:
  explicit WorkerFraming(const Pieces& segments) {
    CounterSet<Event, kEvents.size()> events;
    stream::Streams streams({.connections = 1, .unfinished = 16}, std::chrono::seconds(1), *this,
                            events);
    streams.take({.flags = net::kSyn}, 0, {});
    uint32_t sequence = 1;
    for (const std::string& segment : segments) {
      streams.take({.text = segment, .sequence = sequence}, 0, {});
      sequence += static_cast<uint32_t>(segment.size());
    }
  }

  Pieces messages;

 private:
  using Origin = stream::Streams::Origin;

  stream::Interest peek(const Origin& /*origin*/, std::string_view start) override {
    sip::StartLine line;
    return sip::parse_start_line(start, line) == sip::MessageKind::kNotSip
               ? stream::Interest::kNotSip
               : stream::Interest::kWhole;
  }
  std::span<char> room() override { return room_; }
  void on_message(const Origin& /*origin*/, std::string_view text) override {
    messages.emplace_back(text);
  }

  std::vector<char> room_ = std::vector<char>(sip::kMaxMessageSize);
};

Pieces proxy_framing(const Pieces& segments) {
  using Kind = sipstack::Framer::Kind;
  sipstack::Framer framer;
  Pieces messages;
  for (const std::string& segment : segments) {
    framer.add(segment);
    while (const auto piece = framer.next()) {
      if (piece->kind == Kind::kBroken) return messages;
      if (piece->kind == Kind::kMessage || piece->kind == Kind::kTooLong)
        messages.emplace_back(piece->text);
    }
  }
  return messages;
}

/// Of a message that is too long, the proxy gives the headers and a worker all that fits.
Pieces without_long_bodies(Pieces messages) {
  for (std::string& message : messages) {
    if (message.size() == sip::kMaxMessageSize) message.resize(message.find('#'));
  }
  return messages;
}

/// A stream in segments, and the messages that were put into it.
class OddlyFramedStream {
 public:
  explicit OddlyFramedStream(unsigned seed) : random_(seed) {
    for (int n = 0; n < 12; ++n) add_message(n);
    flush();
  }

  Pieces segments;
  Pieces messages;

 private:
  /// `$` stands for the body's size.
  static constexpr std::array kLengths{
      "Content-Length: $\r\n",
      "l:$\n",
      "CONTENT-LENGTH \t: 000000000000$ \r\n",
      "Content-Length\r: $\r\n",
      "L :\r\n \r\n\t$\r\n",
      "Content-Length: $;x=1\r\n",
      "Content-Length: $\r\n 7\r\n",
      "Content-Length: $, 7\r\n",
      "Content-Length: $\r\nContent-Length: 0\r\n",
      "l: $\r\nTo: t\r\nContent-Length: 7$\r\n",
      "Content-Length: $\r\nl: junk\r\n",
      "Content-Length: $\r\nl: 99999999999\r\n",
      "Content-Length\r\nl: $\r\n",
  };
  static constexpr std::array kNoLengths{
      "",
      "Content-Length:\r\n",
      "Content-Length:\r\n$\r\n",
      "Content-Length: -$\r\n",
      "Content-Length: 0\r\nContent-Length: $\r\n",
      "l: junk\r\nl: $\r\n",
      "l:\nl: $\n",
      "X: x\r\n l: $\r\n",
      "\rl: $\r\n",
  };
  static constexpr std::array kOtherHeaders{"Via: SIP/2.0/TCP 198.18.0.1:5060;branch=z9hG4bK1\r\n",
                                            "Content-Language: 12\r\n",
                                            "Content-Lengths: 12\n",
                                            "lx: 12\r\n",
                                            "Subject: a\r\n\tb\r\n",
                                            "no colon\r\n"};

  size_t below(size_t limit) { return random_() % limit; }
  template <size_t kSize>
  std::string pick(const std::array<const char*, kSize>& all) {
    return all[below(kSize)];
  }
  std::string other_headers() {
    std::string lines;
    for (size_t n = below(5); n > 0; --n) lines += pick(kOtherHeaders);
    return lines;
  }
  std::string head(int serial, std::string length, size_t size) {
    for (size_t at = 0; (at = length.find('$')) != std::string::npos;)
      length.replace(at, 1, cat(size));
    std::string text = pick(std::array{"INVITE tel:112 SIP/2.0\r\n", "SIP/2.0 200 OK\n"});
    text += cat("i: ", serial, "\r\n", other_headers(), length);
    text += other_headers();
    return text + pick(std::array{"\r\n", "\n"});
  }

  void add_message(int serial) {
    std::string body = pick(std::array{"", "v=0\r\n", "\r\nBYE a:b SIP/2.0\r\nl: 5\r\n\r\n"});
    const size_t kind = below(100);
    if (kind < 70) {
      unsent_ += messages.emplace_back(head(serial, pick(kLengths), body.size()) + body);
    } else if (kind < 85) {
      unsent_ += messages.emplace_back(head(serial, pick(kNoLengths), 9));
    } else if (kind < 98) {
      unsent_ += messages.emplace_back(head(serial, pick(kNoLengths), 9)) + "v=0\r\ns=\r\n";
      return flush();
    } else {
      body.assign(kind == 98 ? sip::kMaxMessageSize : size_t{1} << 20, '#');
      unsent_ += messages.emplace_back(head(serial, pick(kLengths), body.size())) + body;
      if (kind != 98) return flush();
    }
    unsent_ += pick(std::array{"", "", "\r\n", "\r\n\r\n", "\n"});
  }

  /// The next message starts a segment, as it must for a worker that has lost its place.
  void flush() {
    const size_t longest = std::array<size_t, 4>{1, 9, 150, 1400}[below(4)];
    for (std::string_view rest = unsent_; !rest.empty();) {
      const size_t size = rest.starts_with("####") ? 1400 : 1 + below(longest);
      rest.remove_prefix(segments.emplace_back(rest.substr(0, size)).size());
    }
    unsent_.clear();
  }

  std::mt19937 random_;
  std::string unsent_;
};

TEST(Framer, FindsTheSameMessagesAsAWorker) {
  for (unsigned seed = 0; seed < 300; ++seed) {
    const OddlyFramedStream stream(seed);
    ASSERT_EQ(proxy_framing(stream.segments), stream.messages) << "seed " << seed;
    ASSERT_EQ(without_long_bodies(WorkerFraming(stream.segments).messages), stream.messages)
        << "seed " << seed;
  }
}

/// A worker that misses a message only lets it pass, so it does not risk taking a body for a
/// request. A message that the proxy misses is lost.
TEST(Framer, ReadsOnAfterJunkSoonerThanAWorker) {
  const std::string message = "INVITE tel:112 SIP/2.0\r\n\r\n";
  const Pieces segments{"v=0\r\n" + message, message};
  EXPECT_EQ(proxy_framing(segments), Pieces(2, message));
  EXPECT_EQ(WorkerFraming(segments).messages, Pieces(1, message));
}

}  // namespace
}  // namespace sosgate::test
