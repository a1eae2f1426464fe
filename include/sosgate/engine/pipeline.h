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

  /// What a frame is, once parsed.
  enum class Holds : uint8_t { kDatagram, kFragment, kOther };

  struct Lane {
    net::Packet packet;
    Holds holds = Holds::kOther;  // of a datagram, the engine has the verdict
    Engine engine;
  };

  explicit Pipeline(const Engine::Parts& parts)
      : Pipeline(parts, std::make_index_sequence<kLanes>()) {}

  /// `start_of(n)` is where frame `n` lies. `open(n, packet)` parses it, and returns what it holds.
  /// `close(n, lane)` then acts on it. Each is called in the order of the frames.
  template <typename StartOf, typename Open, typename Close>
  void run(const Snapshot& snapshot, Time now, size_t count, StartOf start_of, Open open,
           Close close) {
    for (size_t n = 0; n < std::min(count, kAhead); ++n) prefetch_start(start_of(n));
    for (size_t first = 0, taken = 0; first < count; first += taken) {
      // A frame that is decided by its first line waits only behind one that is not.
      bool waiting = false;
      taken = 0;
      do {
        if (first + taken + kAhead < count) prefetch_start(start_of(first + taken + kAhead));
        Lane& lane = lanes_[taken];
        lane.holds = open(first + taken, lane.packet);
        waiting |= begin(snapshot, lane);
      } while (++taken < kLanes && waiting && first + taken < count);
      if (waiting) finish(snapshot, now, taken);
      for (size_t n = 0; n < taken; ++n) close(first + n, lanes_[n]);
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
    const Bytes payload = lane.packet.payload;
    if (lane.holds == Holds::kDatagram && lane.engine.begin(snapshot, lane.packet)) {
      prefetch_headers(lane.packet.link.data(), payload.size());
      return true;
    }
    if (lane.holds != Holds::kFragment) return false;
    for (size_t at = 128; at < payload.size(); at += 64) prefetch(&payload[at]);
    return true;
  }

  [[gnu::noinline]] void finish(const Snapshot& snapshot, Time now, size_t count);

  const Registrations* registrations_;
  std::array<Lane, kLanes> lanes_;
};

}  // namespace sosgate
