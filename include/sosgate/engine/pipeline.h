#pragma once

#include <array>
#include <utility>

#include "sosgate/engine/engine.h"

namespace sosgate {

/// The packet headers and the request line: all that is read of an ordinary frame.
inline void prefetch_start(const uint8_t* frame) {
  for (size_t at = 0; at < 192; at += 64) prefetch(frame + at);
}

/// The rest of the SIP headers, as far as they usually go.
inline void prefetch_headers(const uint8_t* frame, size_t size) {
  for (size_t at = 192; at < 512; at += 64) prefetch(frame + at);
  if (size <= 512) return;
  for (size_t at = 512; at < 1024; at += 64) prefetch(frame + at);
}

/// Decides on the frames of a burst, several at a time and step by step. While one waits for its
/// headers or its registration to come from memory, the others are served; and the CPU overlaps the
/// same step of neighbouring frames, each of which is a long chain of dependent instructions.
class Pipeline {
 public:
  static constexpr size_t kLanes = Registrations::kMostEnquiries;

  /// The most IP payload in a pair: enough for two fragments at an MTU of 1,500.
  static constexpr size_t kMaxPairSize = 3072;

  enum class Holds : uint8_t {
    kDatagram,
    kPair,  // a datagram in two fragments: this frame and the next
    kFragment,
    kOther
  };

  struct Lane {
    net::Packet packet;
    Holds holds = Holds::kOther;  // of a datagram or a pair, the engine has the verdict
    size_t frame = 0;
    Bytes sequel;  // the payload of a pair's second fragment
    Engine engine;
    std::array<char, kMaxPairSize> joined{};
  };

  explicit Pipeline(const Engine::Parts& parts)
      : Pipeline(parts, std::make_index_sequence<kLanes>()) {}

  /// `start_of(n)` is where frame `n` lies. `open(n, lane)` parses it, and returns what it holds.
  /// `close(n, lane)` then acts on it. Each is called in the order of the frames. A pair whose
  /// first fragment has no whole start line is served as two fragments.
  template <typename StartOf, typename Open, typename Close>
  void run(const Snapshot& snapshot, Time now, size_t count, StartOf start_of, Open open,
           Close close) {
    for (size_t n = 0; n < std::min(count, kAhead); ++n) prefetch_start(start_of(n));
    const auto fetch_ahead_of = [&](size_t n) {
      if (n + kAhead < count) prefetch_start(start_of(n + kAhead));
    };
    for (size_t next = 0; next < count;) {
      // A frame that is decided by its first line waits only behind one that is not.
      bool waiting = false;
      size_t taken = 0;
      do {
        Lane& lane = lanes_[taken];
        fetch_ahead_of(next);
        lane.frame = next++;
        lane.holds = open(lane.frame, lane);
        waiting |= begin(snapshot, lane);
        if (lane.holds == Holds::kPair) fetch_ahead_of(next++);
      } while (++taken < kLanes && waiting && next < count);
      if (waiting) finish(snapshot, now, taken);
      for (Lane& lane : std::span(lanes_).first(taken)) close(lane.frame, lane);
    }
  }

 private:
  static constexpr size_t kAhead = 8;

  template <size_t... kIndex>
  Pipeline(const Engine::Parts& parts, std::index_sequence<kIndex...> /*lanes*/)
      : registrations_(parts.registrations),
        lanes_{(static_cast<void>(kIndex), Lane{.engine = Engine(parts)})...} {}

  /// True if more of the frame is needed, and is being fetched.
  static bool begin(const Snapshot& snapshot, Lane& lane) {
    if (lane.holds != Holds::kDatagram) [[unlikely]] {
      return lane.holds != Holds::kOther && begin_fragments(snapshot, lane);
    }
    if (!lane.engine.begin(snapshot, lane.packet)) return false;
    prefetch_headers(lane.packet.link.data(), lane.packet.payload.size());
    return true;
  }

  [[gnu::noinline]] static bool begin_fragments(const Snapshot& snapshot, Lane& lane);
  [[gnu::noinline]] void finish(const Snapshot& snapshot, Time now, size_t count);

  const Registrations* registrations_;
  std::array<Lane, kLanes> lanes_;
};

}  // namespace sosgate
