#include <gmock/gmock.h>

#include <map>
#include <random>

#include "tests/support/rig.h"
#include "tests/support/simd_levels.h"

namespace sosgate::test {
namespace {

/// Makes valid requests in the many spellings that RFC 3261 allows, from a seed.
class Generator {
 public:
  explicit Generator(unsigned seed) : random(seed) {}

  size_t below(size_t limit) { return random() % limit; }
  std::string one_of(std::initializer_list<std::string> choices) {
    return std::data(choices)[below(choices.size())];
  }

  std::string request(const std::string& uri) {
    const std::string method = one_of({"INVITE", "INVITE", "MESSAGE", "NEW-METHOD"});
    const std::string space = one_of({"", " ", "\t", "\r\n "});
    std::vector<std::string> lines{
        one_of({"Via", "v", "VIA "}) + ":" + space + "SIP/2.0/UDP " +
            one_of({"a.example", "198.18.0.1:7", "[2001:db8::9]"}) +
            one_of({"", ";rport", ";received=192.0.2.1"}) + space + ";branch=z9hG4bK" +
            cat(random()) + one_of({"", ";x=\"a;b,c\"", ", SIP/2.0/TCP b"}),
        one_of({"From", "f"}) + ":" + space +
            one_of({"sip:a@b", "\"A \\\"<\" <sip:a@b>",
                    "Anonymous <sip:anonymous@anonymous.invalid>"}) +
            ";tag=1",
        one_of({"To", "t"}) + ":" + space +
            one_of({"<tel:112>", "sip:112@b", "\";tag=\" <sip:a@b;tag=1>;x=y"}),
        one_of({"Call-ID", "i"}) + ":" + space + cat(random(), "@b"),
        "CSeq:" + space + cat(below(100000), ' ', method),
        "P-Access-Network-Info: " + one_of({lte("26201"), lte("24201"), "IEEE-802.11"}),
        one_of({"Accept: application/3gpp-ims+xml;sv=\"1\"", "a: *;video;require", "Subject: x"}),
        "X: " + std::string(below(4) == 0 ? below(4000) : 1, 'x')};
    std::shuffle(lines.begin(), lines.end(), random);
    std::string text = one_of({"", "\r\n"}) + cat(method, ' ', uri, " SIP/2.0\r\n");
    for (const std::string& line : lines) text += line + "\r\n";
    text += "\r\n";
    return below(5) == 0 ? replaced(text, "\r\n", "\n") : text;
  }

  std::string emergency_uri() {
    return one_of(
        {"tel:112", "sip:110@b;user=phone", "urn:service:sos.fire", "sip:help@ims.example.net"});
  }

  Path path() {
    Path path = below(2) == 0 ? Path{} : Path::v6();
    path.mtu = 200 + below(1400);
    path.id = ++id_;
    return path;
  }

  /// At least `count`: of calls, ordinary or not, of other methods, and some in fragments.
  FrameList mixed_frames(size_t count) {
    FrameList frames;
    while (frames.size() < count) {
      std::string text = request(below(2) == 0 ? "tel:1" : emergency_uri());
      if (text.starts_with("INVITE") && below(2) == 0) {
        text.replace(0, 6, one_of({"ACK", "CANCEL", "REGISTER"}));
      }
      Path way = path();
      way.mtu = below(4) == 0 ? way.mtu : 1500;
      for (const Frame& frame : frames_of(way, text)) frames.push_back(frame);
    }
    return frames;
  }

  /// Datagrams in two fragments, of which some are damaged, repeated, swapped or missing.
  FrameList nearly_pairs(size_t count) {
    FrameList frames;
    while (frames.size() < count) {
      std::string text = request(below(2) == 0 ? "tel:1" : emergency_uri());
      if (below(8) == 0) text = one_of({"SIP/2.0 200 OK\r\n", "?", std::string(900, ' ')}) + text;
      Path way = path();
      way.mtu = text.size() / 2 + 70 + below(text.size() / 2 - 50);
      FrameList pair = frames_of(way, text);
      const size_t fault = below(12);
      Frame& victim = pair[below(pair.size())];
      if (fault < 2)
        victim[14 + below(std::min<size_t>(victim.size() - 14, 56))] ^=
            static_cast<char>(1 << below(8));
      if (fault == 2) std::swap(pair.front(), pair.back());
      if (fault == 3) pair.pop_back();
      if (fault == 4) pair.insert(pair.begin(), Frame(victim));
      frames.insert(frames.end(), pair.begin(), pair.end());
    }
    return frames;
  }

  void damage(Frame& frame) {
    const size_t at =
        below(2) == 0 ? below(std::min<size_t>(frame.size(), 70)) : below(frame.size());
    if (below(4) == 0) {
      frame.resize(at + 1);
    } else {
      frame[at] = static_cast<char>(random());
    }
  }

  std::mt19937 random;

 private:
  uint32_t id_ = 0;
};

TEST(Property, EveryResponseParsesInSofiaSip) {
  Generator make(1);
  Gate gate(config_with(
      R"(<overload ceiling="1"/><policy then="redirect" action="when-urn" reason="&lt;ø&gt;">
    <rule access="IEEE" then="reject"/><rule network="roaming" body="element" content-disposition="true"/></policy>)"));
  gate.decide(make.request("tel:1"));
  for (int n = 0; n < 3000; ++n) {
    const std::string request = make.request(n % 4 == 0 ? "tel:1" : make.emergency_uri());
    ASSERT_EQ(fate_of(gate.decide(request, make.one_of({"198.18.0.1:9", "[2001:db8:1::1]:9"}))),
              Fate::kAnswer)
        << request;
    ASSERT_TRUE(sofia_accepts(gate.last.verdict.response)) << gate.last.verdict.response;
  }
}

TEST(Property, AnyOrderOfFragmentsGivesTheSameResponse) {
  Generator make(2);
  Rig rig;
  for (int n = 0; n < 1000; ++n) {
    const std::string request = make.request(make.emergency_uri());
    const Path path = make.path();
    FrameList frames = frames_of(path, request);
    std::shuffle(frames.begin(), frames.end(), make.random);
    rig.decide(request, path.from.to_string());
    ASSERT_EQ(datagram_of(rig.send(frames).access).payload, rig.last.verdict.response);
  }
}

/// Of the frames that pass, emergency ones overtake the others within a burst.
enum class Order : uint8_t { kKept, kAny };

void expect_bursts_to_change_nothing(FrameList (Generator::*make_frames)(size_t), Order order) {
  const std::string config = config_with(
      R"(<registrations learn="true" capacity="9"/><policy then="redirect"><rule method="MESSAGE" then="ordinary"/></policy>)");
  Generator make(4);
  Rig in_bursts(config);
  Rig one_by_one(config);
  for (int n = 0; n < 100; ++n) {
    const FrameList frames = (make.*make_frames)(make.below(70));
    Rig::Output expected;
    for (const Frame& frame : frames) {
      const Rig::Output output = one_by_one.send({frame});
      expected.core.insert(expected.core.end(), output.core.begin(), output.core.end());
      expected.access.insert(expected.access.end(), output.access.begin(), output.access.end());
    }
    Rig::Output output = in_bursts.send(frames);
    if (order == Order::kAny) {
      std::sort(output.core.begin(), output.core.end());
      std::sort(expected.core.begin(), expected.core.end());
    }
    ASSERT_EQ(output.core, expected.core);
    ASSERT_EQ(output.access.size(), expected.access.size());
    for (size_t at = 0; at < output.access.size(); ++at) {
      ASSERT_EQ(datagram_of({output.access[at]}).payload,
                datagram_of({expected.access[at]}).payload);
    }
    for (size_t at = 0; at < kReasons.size(); ++at) {
      const auto reason = static_cast<Reason>(at);
      ASSERT_EQ(in_bursts.count(reason), one_by_one.count(reason)) << name_of(reason);
    }
  }
  EXPECT_GT(in_bursts.count(Reason::kRedirectPolicy), 300U);
}

TEST(Property, ABurstGivesWhatItsFramesGiveOneByOne) {
  at_each_simd_level(
      [] { expect_bursts_to_change_nothing(&Generator::mixed_frames, Order::kKept); });
}

TEST(Property, FragmentsSideBySideGiveWhatTheyGiveApart) {
  at_each_simd_level(
      [] { expect_bursts_to_change_nothing(&Generator::nearly_pairs, Order::kAny); });
}

TEST(Property, EveryFrameMeetsExactlyOneFate) {
  Generator make(3);
  Rig rig(config_with(
      R"(<reassembly datagrams="16"/><policy then="redirect"><rule method="MESSAGE" then="forward"/></policy>)"));
  std::map<Frame, int> unaccounted;
  size_t sent = 0;
  size_t responses = 0;
  const auto account = [&](const Rig::Output& output) {
    for (const Frame& frame : output.core)
      ASSERT_GE(--unaccounted[frame], 0) << "a frame was changed or repeated";
    for (const Frame& frame : output.access)
      responses += frame.find("SIP/2.0 380 ") != Frame::npos ? 1U : 0U;
  };
  for (int n = 0; n < 10000; ++n, rig.now += std::chrono::milliseconds(make.below(100))) {
    FrameList frames =
        frames_of(make.path(), make.request(make.below(2) == 0 ? "tel:1" : make.emergency_uri()));
    if (make.below(4) == 0) frames.push_back(frames[make.below(frames.size())]);
    if (make.below(2) == 0) make.damage(frames[make.below(frames.size())]);
    std::shuffle(frames.begin(), frames.end(), make.random);
    for (const Frame& frame : frames) ++unaccounted[frame];
    sent += frames.size();
    const uint64_t answered_before = rig.count(Reason::kRedirectPolicy);
    account(rig.send(frames));
    if (rig.count(Reason::kRedirectPolicy) == answered_before) continue;
    // The frames that an answer took are those of this datagram that no longer wait.
    rig.now += std::chrono::seconds(3);
    account(rig.settle());
    for (const Frame& frame : frames) unaccounted[frame] = 0;
  }
  rig.worker->stop_holding();
  account(rig.settle());

  EXPECT_TRUE(std::all_of(unaccounted.begin(), unaccounted.end(),
                          [](const auto& each) { return each.second == 0; }));
  EXPECT_EQ(responses, rig.count(Reason::kRedirectPolicy));
  uint64_t counted = 0;
  for (const Counter& counter : rig.worker->counters().reasons) counted += counter.get();
  EXPECT_EQ(counted, sent);
  EXPECT_GT(
      std::min({responses, rig.count(Reason::kMalformed), rig.count(Reason::kFragmentInvalid)}),
      20U);
}

}  // namespace
}  // namespace sosgate::test
