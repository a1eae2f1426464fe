#include "sipstack/multishot_reader.h"

#include <gmock/gmock.h>
#include <netinet/tcp.h>

#include <list>

#include "sosgate/base/descriptor.h"
#include "sosgate/net/socket_address.h"

namespace sosgate::test {
namespace {

using sipstack::MultishotReader;

/// Both ends of a connection on loopback. The intake reads the near one.
struct Line : MultishotReader::Reader {
  Line() {
    const Descriptor listening(socket(AF_INET, SOCK_STREAM, 0));
    net::SocketAddress place({net::Address::parse("127.0.0.1").value(), 0});
    socklen_t size = place.size();
    EXPECT_EQ(bind(listening.get(), place.get(), size), 0);
    EXPECT_EQ(listen(listening.get(), 1), 0);
    getsockname(listening.get(), place.get(), &size);
    EXPECT_EQ(connect(far.get(), place.get(), size), 0);
    net::set_option(far.get(), IPPROTO_TCP, TCP_NODELAY, 1);
    near = Descriptor(accept4(listening.get(), nullptr, nullptr, SOCK_NONBLOCK));
  }

  void on_bytes(std::string_view bytes) override { heard += bytes; }
  void on_given_back() override { given_back = true; }

  void say(std::string_view text) const {
    ASSERT_EQ(send(far.get(), text.data(), text.size(), MSG_DONTWAIT), std::ssize(text));
  }
  /// In the ordinary way.
  void read_up_to(size_t size) {
    std::array<char, 4096> room{};
    for (const Time end = monotonic_now() + std::chrono::seconds(10);
         heard.size() < size && monotonic_now() < end;) {
      const ssize_t count = recv(near.get(), room.data(), room.size(), 0);
      heard.append(room.data(), static_cast<size_t>(std::max<ssize_t>(count, 0)));
    }
  }

  Descriptor far{socket(AF_INET, SOCK_STREAM, 0)};
  Descriptor near;
  std::string heard;
  bool given_back = false;
};

class MultishotReading : public testing::Test {
 protected:
  void SetUp() override {
    if (!multishot.has_ring()) GTEST_SKIP() << "this kernel gives no multishot receive";
  }

  /// With so many reads on other sockets, of which so many are busy.
  void end_period(size_t reads, size_t busy = MultishotReader::kCrowd) {
    for (size_t n = 0; n < reads; ++n) {
      Line& other = others[n % busy];
      if (multishot.takes(other.near.get(), other, 1)) multishot.drop(other);
    }
    multishot.tick(now += MultishotReader::kPeriod);
  }

  bool offer(Line& line, size_t times = MultishotReader::kBusy, size_t size = 100) {
    bool taken = false;
    for (size_t n = 0; n < times && !taken; ++n)
      taken = multishot.takes(line.near.get(), line, size);
    return taken;
  }

  template <typename Condition>
  bool turn_until(Condition done) {
    for (int turn = 0; turn < 10'000 && !done(); ++turn) {
      multishot.gather();
      multishot.deliver();
    }
    return done();
  }

  bool holds_none() {
    return turn_until([this] { return !multishot.gather(); });
  }

  MultishotReader multishot;
  std::array<Line, MultishotReader::kCrowd> others;
  Time now{};
};

TEST_F(MultishotReading, TakesOnlyBusySocketsAndOnlyUnderLoad) {
  Line line;
  end_period(MultishotReader::kLoad - 1);
  EXPECT_FALSE(offer(line));
  end_period(0);
  end_period(MultishotReader::kLoad, MultishotReader::kCrowd - 1);
  EXPECT_FALSE(offer(line));
  end_period(MultishotReader::kLoad);
  EXPECT_FALSE(offer(line, MultishotReader::kBusy - 1));
  EXPECT_FALSE(offer(line, 10, MultishotReader::kBufferSize + 1));
  end_period(MultishotReader::kLoad / 2, MultishotReader::kCrowd / 2);
  EXPECT_FALSE(multishot.gather());
  EXPECT_TRUE(offer(line));
  line.say("word");
  EXPECT_TRUE(turn_until([&] { return line.heard == "word"; }));
  EXPECT_FALSE(line.given_back);
}

TEST_F(MultishotReading, CountsASocketAsBusyOnceInAPeriod) {
  Line trunk;
  end_period(0);
  for (size_t n = 0; n < MultishotReader::kLoad; ++n) {
    offer(trunk);
    offer(trunk, 1, MultishotReader::kBufferSize + 1);
  }
  end_period(0);
  EXPECT_FALSE(offer(trunk));
}

TEST_F(MultishotReading, GivesBackAQuietSocketAndAllOnceTheLoadHasGone) {
  Line quiet;
  Line busy;
  end_period(MultishotReader::kLoad);
  ASSERT_TRUE(offer(quiet) && offer(busy));
  end_period(MultishotReader::kLoad);
  busy.say("1");
  ASSERT_TRUE(turn_until([&] { return busy.heard == "1"; }));
  end_period(MultishotReader::kLoad);
  EXPECT_TRUE(turn_until([&] { return quiet.given_back; }));
  busy.say("2");
  ASSERT_TRUE(turn_until([&] { return busy.heard == "12"; }));
  EXPECT_FALSE(busy.given_back);
  end_period(0);
  busy.say("3");  // while it is being given back
  EXPECT_TRUE(holds_none());
  EXPECT_TRUE(busy.given_back);
  busy.read_up_to(3);
  EXPECT_EQ(busy.heard, "123");
}

TEST_F(MultishotReading, LosesNothingWhenItsPlacesAndBuffersRunOut) {
  std::list<Line> lines(MultishotReader::kMaxSockets);
  end_period(MultishotReader::kLoad);
  std::string text;
  while (text.size() < 3 * MultishotReader::kBufferSize) text += std::to_string(text.size());
  for (Line& line : lines) {
    ASSERT_TRUE(offer(line));
    line.say(text);
  }
  EXPECT_FALSE(offer(others[0]));
  ASSERT_TRUE(turn_until([&] {
    return std::ranges::all_of(
        lines, [&](const Line& each) { return each.given_back || each.heard == text; });
  }));
  EXPECT_TRUE(lines.back().given_back);
  for (Line& line : lines) {
    line.read_up_to(text.size());
    EXPECT_EQ(line.heard, text);
  }
}

TEST_F(MultishotReading, ReadsWhatHasComeEvenIfItMayNotWait) {
  Line line;
  end_period(MultishotReader::kLoad);
  ASSERT_TRUE(offer(line));
  multishot.gather(false);
  line.say("word");
  for (const Time end = monotonic_now() + std::chrono::seconds(10); !multishot.deliver();
       multishot.gather(false))
    ASSERT_LT(monotonic_now(), end);
  EXPECT_EQ(line.heard, "word");
}

TEST_F(MultishotReading, GivesBackAStreamThatHasEndedAfterItsLastBytes) {
  Line line;
  end_period(MultishotReader::kLoad);
  ASSERT_TRUE(offer(line));
  multishot.gather();
  line.say("last");
  line.far = Descriptor();
  EXPECT_TRUE(holds_none());
  EXPECT_EQ(line.heard, "last");
  EXPECT_TRUE(line.given_back);
}

TEST_F(MultishotReading, LetsADroppedSocketCloseAndLeavesAloneTheNextWithItsNumber) {
  for (const bool started : {false, true}) {
    Line old;
    Line next;
    end_period(MultishotReader::kLoad);
    ASSERT_TRUE(offer(old));
    if (started) multishot.gather();
    old.say("late");
    multishot.drop(old);
    ASSERT_GE(dup2(next.near.get(), old.near.get()), 0);
    next.say("first");
    EXPECT_TRUE(holds_none());
    EXPECT_EQ(old.heard, "");
    EXPECT_FALSE(old.given_back);
    next.read_up_to(5);
    EXPECT_EQ(next.heard, "first");
    const timeval timeout{.tv_sec = 10};
    setsockopt(old.far.get(), SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
    char byte = 0;
    EXPECT_TRUE(recv(old.far.get(), &byte, 1, 0) == 0 || errno == ECONNRESET) << started;
  }
}

}  // namespace
}  // namespace sosgate::test
