#include "sipstack/framer.h"

#include <gmock/gmock.h>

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

}  // namespace
}  // namespace sosgate::test
