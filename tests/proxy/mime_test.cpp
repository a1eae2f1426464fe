#include "proxy/location/mime.h"

#include <gmock/gmock.h>

#include "sosgate/base/status.h"

namespace sosgate::test {
namespace {

using proxy::Boundaries;

/// Each leaf as `ids[content]`.
std::string summary_of_leaves(std::string_view type, std::string_view body, Boundaries boundaries) {
  std::string summary;
  for (const proxy::MimeLeaf& leaf : proxy::leaves_of({type, "", "", body}, boundaries)) {
    for (const std::string_view id : leaf.ids) summary += id;
    summary += cat('[', leaf.decoded(), ']');
  }
  return summary;
}

TEST(Mime, SplitsAtTheDeclaredBoundary) {
  const char* mixed = "multipart/mixed;boundary=b";
  const std::vector<std::array<std::string, 3>> rows{
      {"text/plain", "--b\r\nx", "[--b\r\nx]"},
      {mixed, "before\r\n--b \r\n\r\nx\r\n--b\r\n\r\ny\r\n\r\n--b--\r\n--b\r\n\r\nz", "[x][y\r\n]"},
      {mixed, "--b\n\nx\n-->\n--bb\n--c\nContent-ID: <i>\n--b--",
       "[x\n-->\n--bb\n--c\nContent-ID: <i>]"},
      {R"(Multipart/Related; type="a;b"; Boundary="c; d--")", "--c; d--\n\nx\n--c; d----", "[x]"},
      {mixed, "--b\r\ncontent-id :\r\n <i>\r\n\r\nx", "i[x]"},
      {mixed, "--b\nContent-ID: i\n<a:x/>\n--b--", "i[<a:x/>]"},
      {mixed,
       "--b\nContent-ID: <o>\nc: multipart/x;\n boundary=b1\n\n--b1\nContent-ID: "
       "<i>\n\nx\n--b1--\n--b\n\ny",
       "oi[x][y]"},
      {mixed, "--b\nContent-Transfer-Encoding: BASE64\n\nc29z\r\nIQ==\n--b--", "[sos!]"},
      {mixed, "--b\nContent-Transfer-Encoding: quoted-printable\n\na=3D=\r\nb=\n--b--", "[a=b=]"},
      {mixed, "--c\nContent-ID: <i>\n\nx\n--c--", ""},
  };
  for (const auto& [type, body, expected] : rows)
    EXPECT_EQ(summary_of_leaves(type, body, Boundaries::kDeclared), expected) << body;
}

TEST(Mime, GuessesAtFaultyBoundaries) {
  const std::vector<std::array<std::string, 3>> rows{
      {"multipart/mixed", "--c\nContent-ID: <i>\n\nx\n-->\ny", "i[x\n-->\ny]"},
      {"multipart/mixed;boundary=--b", "--b\nContent-ID: <i>\n\nx", "i[x]"},
      {"multipart/mixed;boundary=b", "--b\n\nx--b\n\ny--b--", "[x][y]"},
      {"multipart/mixed;boundary=b", "--b\n\nx\n--b--\n--b\n\ny", "[x][y]"},
  };
  for (const auto& [type, body, expected] : rows)
    EXPECT_EQ(summary_of_leaves(type, body, Boundaries::kGuessed), expected) << body;
}

TEST(Mime, StopsAtItsLimits) {
  std::string wide;
  for (int n = 0; n < 1000; ++n) wide += "--b\n\nx\n";
  EXPECT_EQ(
      proxy::leaves_of({"multipart/x;boundary=b", "", "", wide}, Boundaries::kDeclared).size(),
      proxy::kMaxMimeParts);
  std::string deep = "--1\n\nx";
  for (size_t depth = 1; depth <= proxy::kMaxMimeDepth + 1; ++depth) {
    const std::string type = cat("multipart/x;boundary=", depth);
    EXPECT_EQ(summary_of_leaves(type, deep, Boundaries::kDeclared),
              depth <= proxy::kMaxMimeDepth ? "[x]" : "");
    deep = cat("--", depth + 1, "\nContent-Type: ", type, "\n\n", deep);
  }
}

}  // namespace
}  // namespace sosgate::test
