#include <arpa/inet.h>
#include <gmock/gmock.h>

#include <random>

#include "sosgate/net/checksum.h"
#include "sosgate/net/prefix_set.h"
#include "sosgate/net/reply_frames.h"
#include "tests/support/frames.h"
#include "tests/support/guard_page.h"
#include "tests/support/simd_levels.h"

namespace sosgate::test {
namespace {

using namespace std::string_literals;

TEST(Address, IsWrittenAsTheCLibraryWritesIt) {
  std::mt19937 random(1);
  for (int n = 0; n < 20000; ++n) {
    std::array<uint8_t, 16> bytes{};
    for (size_t at = 0; at < 16; at += 2)
      store_be16(&bytes[at], random() % 2 == 0 ? 0 : random() >> (16 + random() % 16));
    std::array<char, INET6_ADDRSTRLEN> text{};
    EXPECT_EQ(net::Address::v4(bytes.data()).to_string(),
              inet_ntop(AF_INET, bytes.data(), text.data(), text.size()));
    const std::string expected = inet_ntop(AF_INET6, bytes.data(), text.data(), text.size());
    if (expected.find('.') != std::string::npos) continue;  // a notation that RFC 5952 leaves open
    EXPECT_EQ(net::Address::v6(bytes.data()).to_string(), expected);
  }
}

TEST(Endpoint, NeedsBracketsAndAPort) {
  EXPECT_EQ(endpoint("[2001:DB8:0::1]:5060").to_string(), "[2001:db8::1]:5060");
  for (const char* bad : {"192.0.2.1", "192.0.2.1:0", "192.0.2.1:65536", "2001:db8::1:5060",
                          "[192.0.2.1]:1", "host:1"}) {
    EXPECT_FALSE(net::Endpoint::parse(bad)) << bad;
  }
}

TEST(PrefixSet, HoldsExactlyItsRanges) {
  std::vector<net::Prefix> prefixes;
  for (const char* text : {"10.1.0.0/16", "10.0.0.0/8", "192.0.2.7", "::/1"})
    prefixes.push_back(*net::Prefix::parse(text));
  const net::PrefixSet set(prefixes);
  for (const char* inside : {"10.0.0.0", "10.255.255.255", "192.0.2.7", "2001:db8::1"}) {
    EXPECT_TRUE(set.contains(*net::Address::parse(inside))) << inside;
  }
  for (const char* outside : {"9.255.255.255", "11.0.0.0", "192.0.2.8", "fe80::1"}) {
    EXPECT_FALSE(set.contains(*net::Address::parse(outside))) << outside;
  }
  for (const char* bad : {"10.0.0.1/8", "10.0.0.0/33", "10.0.0.0/", "ten"})
    EXPECT_FALSE(net::Prefix::parse(bad)) << bad;
}

TEST(Checksum, IsTheSameAtEachSimdLevel) {
  std::mt19937 random(2);
  GuardPage page;
  GuardPage other_page;
  std::vector<std::string> inputs{std::string(65535, '\xff')};
  for (std::string bytes; bytes.size() < 600; bytes += static_cast<char>(random()))
    inputs.push_back(bytes);
  at_each_simd_level([&] {
    for (const std::string& bytes : inputs) {
      EXPECT_EQ(ntohs(net::fold(net::sum_words(as_bytes(page.before_guard(bytes))))),
                naive_sum(bytes))
          << bytes.size();
      const std::string_view copy = other_page.before_guard(std::string(bytes.size(), 'x'));
      auto* to = const_cast<uint8_t*>(as_bytes(copy).data());
      EXPECT_EQ(ntohs(net::fold(net::copy_and_sum(to, as_bytes(page.before_guard(bytes))))),
                naive_sum(bytes));
      EXPECT_EQ(copy, bytes);
    }
  });
}

TEST(Packet, IsMalformedAtEveryTruncation) {
  Path v6 = Path::v6();
  v6.hop_by_hop = v6.destination_options = true;
  GuardPage page;
  for (const Path& path :
       {Path{.tags = "\x88\xa8\0\x05\x81\0\0\x07"s, .ipv4_options = "\1\1\1\1"}, v6}) {
    const Frame frame = frames_of(path, "payload")[0];
    net::Packet packet;
    for (size_t size = 0; size < frame.size(); ++size) {
      EXPECT_EQ(net::parse_packet(as_bytes(page.before_guard(frame.substr(0, size))), packet),
                net::Framing::kMalformed);
    }
    net::Udp udp;
    ASSERT_EQ(net::parse_packet(as_bytes(page.before_guard(frame + "padding")), packet),
              net::Framing::kIp);
    ASSERT_TRUE(net::parse_udp(packet, udp));
    EXPECT_EQ(as_text(udp.payload), "payload");
  }
}

std::vector<Frame> reply_to(const Path& path, std::string_view payload, bool offload) {
  const Frame request = frames_of(path, "request")[0];
  net::Packet packet;
  net::parse_packet(as_bytes(request), packet);
  const net::ReplyFrames reply(packet, payload, {5060, 7000, 1500, 9, offload});
  std::vector<Frame> frames;
  for (size_t n = 0; n < reply.count(); ++n) {
    std::vector<uint8_t> frame(reply.size(n));
    reply.write(n, frame.data());
    frames.emplace_back(as_text(frame));
  }
  return frames;
}

TEST(ReplyFrames, AreRightAtEverySizeAroundTheMtu) {
  for (Path path : {Path{}, Path::v6()}) {
    path.tags = "\x81\0\xa0\x07"s;
    path.traffic_class = 0xbb;
    for (const size_t size :
         {1U, 1451U, 1452U, 1453U, 1471U, 1472U, 1473U, 2888U, 2889U, 2952U, 2953U, 65507U}) {
      const std::string payload = std::string(size - 1, 'x') + 'y';
      const std::vector<Frame> frames = reply_to(path, payload, false);
      const Datagram reply = datagram_of(frames);
      EXPECT_EQ(reply.payload, payload);
      EXPECT_EQ(frames.size() == 1, size <= (path.from.address.is_v4() ? 1472U : 1452U)) << size;
      EXPECT_LE(reply.path.mtu, 1500U);
      EXPECT_EQ(reply.path.from, path.to);
      EXPECT_EQ(reply.path.to, (net::Endpoint{path.from.address, 7000}));
      EXPECT_EQ(reply.path.tags, path.tags);
      EXPECT_EQ(reply.path.traffic_class, 0xb8);
      EXPECT_EQ(frames[0].substr(0, 12), "\x02\0\0\0\0\x01\x02\0\0\0\0\x02"s);
    }
  }
}

TEST(ReplyFrames, HaveTheirChecksumsBehindTwoVlanTags) {
  const Path path{.tags = "\x88\xa8\0\x05\x81\0\0\x07"s};
  EXPECT_EQ(reply_to(path, "response", true), reply_to(path, "response", false));
}

TEST(ReplyFrames, LeaveAPortWhatItNeedsToFinishTheChecksums) {
  Frame frame = reply_to({}, "response", true)[0];
  store_be16(&frame[24], naive_sum(frame.substr(14, 20)) ^ 0xffffU);
  store_be16(&frame[40], naive_sum(frame.substr(34)) ^ 0xffffU);
  EXPECT_EQ(datagram_of({frame}).payload, "response");
  const std::string fragmented(2000, 'x');
  EXPECT_EQ(datagram_of(reply_to({}, fragmented, true)).payload, fragmented);
}

}  // namespace
}  // namespace sosgate::test
