#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>

#include "sosgate/overload/limits.h"
#include "sosgate/overload/samples.h"

namespace sosgate {

/// Finishing goes before starting.
enum class Standing : uint8_t { kNew, kRefresh, kChallenged };

/// The requests of one kind that wait for one server's first response, and their limit. Any thread
/// may use it, without locks, but only one at a time may call what is marked as the ticker's.
class Window {
 public:
  static constexpr std::chrono::milliseconds kTick{50};
  static constexpr std::chrono::seconds kLongestHorizon{8};

  struct Figures {
    Governor::State state = Governor::State::kStarting;
    std::optional<Time> delay;
    std::optional<uint32_t> limit;
    uint32_t outstanding = 0;
    uint32_t admitted_per_second = 0;
    uint64_t admitted = 0;
    uint64_t unanswered = 0;
  };

  bool has_limit() const { return limit_.load(std::memory_order_relaxed) != kNoLimit; }
  bool has_room(Standing standing) const;
  /// For a connection, whose requests come a round trip later. So it is paced too.
  bool take_connection(Standing standing, Time now);
  /// The limit has held something back, or would have.
  void press() { ++refused_; }

  /// Returns how many are ahead. Unless `admitted`, the request passes in spite of its verdict.
  uint32_t enter(Time now, bool admitted);
  void on_repeat() { ++repeated_; }
  void on_answer(Time entered, const Sample& sample);
  /// Has a limit hold, unless one does.
  void start_limiting(uint32_t limit);

  Figures figures() const;

  // The ticker's.
  /// `share` tells which of the delays is held to the target.
  void tick(const Governor::Aim& aim, double share, Time now);
  const Governor& governor() const { return governor_; }

 private:
  static constexpr uint32_t kNoLimit = UINT32_MAX;
  static constexpr Time kNoDelay = Time::min();
  static constexpr size_t kSlots = 256;
  static_assert(kLongestHorizon < kTick * kSlots);

  void expire(int64_t until);
  void publish(const Governor::Aim& aim, Time now);

  // What every request reads.
  alignas(64) std::atomic<uint32_t> limit_{kNoLimit};
  std::atomic<uint32_t> outstanding_{0};
  std::atomic<int64_t> expired_until_{0};  // in ticks
  std::atomic<uint32_t> connection_rate_{0};
  std::atomic<Time> delay_{kNoDelay};

  alignas(64) std::atomic<uint64_t> refused_{0};
  alignas(64) std::atomic<uint64_t> admitted_{0};
  std::atomic<uint64_t> answered_{0};
  std::atomic<uint64_t> repeated_{0};
  std::array<SharedBucket, 2> connections_;  // of new phones, and of known ones
  /// The outstanding requests, by the tick in which they entered.
  std::array<std::atomic<uint32_t>, kSlots> waiting_{};
  Samples samples_;

  // The ticker writes these.
  std::atomic<Governor::State> state_{Governor::State::kStarting};
  std::atomic<uint32_t> admitted_per_second_{0};
  std::atomic<uint64_t> unanswered_{0};
  Governor governor_;
  Time ticked_at_{};
  Time sampling_since_{};
  Time read_at_{};
  Time rated_at_{};
  uint64_t admitted_then_ = 0;
};

}  // namespace sosgate
