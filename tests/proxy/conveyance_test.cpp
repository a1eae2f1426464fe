#include "proxy/location/conveyance.h"

#include <gmock/gmock.h>

#include "proxy/location/inflater.h"
#include "tests/proxy/locations.h"
#include "tests/support/deflated.h"

namespace sosgate::test {
namespace {

std::string pidf_at_latitude(std::string_view latitude) {
  return lo::presence(lo::device(lo::point(cat(latitude, " 0"))));
}

std::string pidf_part(std::string_view id, std::string_view latitude,
                      std::string_view type = "application/pidf+xml") {
  return cat("--b\r\nContent-Type: ", type, "\r\nContent-ID: <", id, ">\r\n\r\n",
             pidf_at_latitude(latitude), "\r\n");
}

std::string latitude_conveyed(const std::string& geolocation, const std::string& type,
                              const std::string& body, const char* encoding = "") {
  sipstack::Message request = sipstack::Message::request("INVITE", "urn:service:sos");
  request.append("Geolocation", geolocation);
  request.append("Geolocation-Routing", "no");
  request.append("Content-Type", type);
  request.append("Content-Encoding", encoding);
  request.body = body;
  const std::optional<proxy::Location> location = proxy::location_in(request);
  if (!location) return "none";
  return location->shape ? cat(location->shape->centre.latitude) : "unreadable";
}

TEST(Conveyance, TakesThePartThatGeolocationNames) {
  const std::string body = pidf_part("bad", "x") + pidf_part("one@h", "1") +
                           pidf_part("t/o@h", "2") + pidf_part("a%25b", "3") +
                           pidf_part("xml", "4", "application/xml") + "--b--";
  const std::vector<std::pair<std::string, std::string>> rows{
      {"", "1"},
      {"<CID:t%2Fo%40h>;loc-src=a", "2"},
      {"cid:t/o@h", "2"},
      {"<cid:a%25b>", "3"},
      {"<cid:xml>", "4"},
      {"<https://example.net/a,b>, <cid:t/o@h>, <cid:one@h>", "2"},
      {"<cid:gone>, <cid:bad>, <cid:t/o@h>", "2"},
      {"<cid:gone>", "1"},
      {"<cid:bad>", "1"},
  };
  for (const auto& [geolocation, expected] : rows)
    EXPECT_EQ(latitude_conveyed(geolocation, "multipart/mixed;boundary=b", body), expected)
        << geolocation;
}

TEST(Conveyance, FindsALocationInAnyKindOfBody) {
  const char* mixed = "multipart/mixed;boundary=b";
  std::string unreadable;
  for (size_t n = 0; n < proxy::kMaxDocuments; ++n) unreadable += pidf_part("bad", "x");
  const std::vector<std::array<std::string, 3>> rows{
      {"application/sdp", "v=0", "none"},
      {mixed, pidf_part("other", "1", "application/xml"), "none"},
      {"Application/PIDF+XML;charset=utf-8", pidf_at_latitude("1"), "1"},
      {mixed, pidf_part("l", "x"), "unreadable"},
      {"multipart/mixed;boundary=o",
       cat("--o\r\nContent-Type: ", mixed, "\r\n\r\n", pidf_part("l", "1"), "--b--\r\n--o--"), "1"},
      {"multipart/mixed;boundary=o",
       cat("--o\r\n\r\n", pidf_part("l", "2"), "--o\r\nc: application/pidf+xml\r\n\r\n",
           pidf_at_latitude("1")),
       "1"},
      {"multipart/mixed;boundary=wrong", pidf_part("k", "2") + pidf_part("l", "1") + "--b--", "1"},
      {"multipart/mixed", pidf_part("l", "x"), "unreadable"},
      {mixed, pidf_part("l", "1") + "--wrong--", "1"},
      {mixed, unreadable + pidf_part("l", "1"), "1"},
      {mixed, unreadable + pidf_part("other", "1"), "unreadable"},
  };
  for (const auto& [type, body, expected] : rows)
    EXPECT_EQ(latitude_conveyed("<cid:l>", type, body), expected) << type << '\n' << body;
}

TEST(Conveyance, ReadsACompressedBodyUpToItsLimit) {
  const std::string plain = pidf_part("l", "1") + "--b--";
  const std::string gzipped = deflated(plain, kGzip);
  const std::string padding = cat("--b\r\n\r\n", std::string(proxy::kMaxInflated, ' '), "\r\n");
  const auto packed_part = [](const std::string& content) {
    return cat("--b\r\nContent-Type: application/pidf+xml\r\nContent-Encoding: gzip\r\n\r\n",
               deflated(content, kGzip), "\r\n");
  };
  const std::vector<std::tuple<const char*, std::string, std::string>> rows{
      {"gzip", gzipped, "1"},
      {"X-GZIP", gzipped, "1"},
      {"deflate", deflated(plain, kZlib), "1"},
      {"deflate", deflated(plain, kBare), "1"},
      {"deflate", gzipped, "1"},
      {"gzip, identity, deflate", deflated(gzipped, kZlib), "1"},
      {"gzip", plain, "1"},
      {"gzip", gzipped.substr(0, gzipped.size() - 8), "1"},
      {"br", gzipped, "none"},
      {"gzip", deflated(pidf_part("l", "1") + padding, kGzip), "1"},
      {"gzip", deflated(padding + plain, kGzip), "none"},
      {"", packed_part(pidf_at_latitude("1")), "1"},
      {"", packed_part(padding) + packed_part(pidf_at_latitude("1")), "unreadable"},
  };
  for (const auto& row : rows) {
    const auto& [encoding, body, expected] = row;
    EXPECT_EQ(latitude_conveyed("<cid:l>", "multipart/mixed;boundary=b", body, encoding), expected)
        << &row - rows.data();
  }
}

TEST(Conveyance, PassesOverADocumentWithNoFix) {
  EXPECT_EQ(latitude_conveyed("<cid:a>, <cid:b>", "multipart/mixed;boundary=b",
                              pidf_part("a", "0") + pidf_part("b", "2")),
            "2");
}

}  // namespace
}  // namespace sosgate::test
