#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>

#include "sosgate/base/rate.h"
#include "sosgate/overload/baseline.h"
#include "sosgate/overload/in_flight.h"
#include "sosgate/overload/liveness.h"
#include "sosgate/overload/response_classes.h"
#include "sosgate/overload/samples.h"

namespace sosgate {

/// Finishing goes before starting. A phone that floods may be challenged without end.
enum class AdmissionClass : uint8_t { kNew, kRefresh, kChallengedFlood, kChallenged };

/// The requests of one kind that are in flight at one server, and their limit. Any thread may use
/// it, without locks, but only one at a time may call what is marked as the ticker's.
class Window {
 public:
  /// Of the request that was answered last.
  struct Sign {
    Time entered = Time::min();
    Time delay{};
  };

  struct Figures {
    Limiter::State state = Limiter::State::kStarting;
    std::optional<Time> delay;
    std::optional<uint32_t> limit;
    uint32_t outstanding = 0;
    uint32_t admitted_per_second = 0;
    uint64_t admitted = 0;
    uint64_t unanswered = 0;
  };

  bool has_room(AdmissionClass admission_class, Time now);
  /// Whether that request came in a crowd that passed before the present limit was found, and has
  /// long been waiting.
  bool regrets(const InFlight::Place& place, Time now) const;
  /// For a connection, whose requests come a round trip later. So it is paced too.
  bool take_connection(bool known, Time now);
  /// The limit has held something back, or would have.
  void press() { refused_.store(true, std::memory_order_relaxed); }

  /// Unless `admitted`, the request passes in spite of its verdict.
  InFlight::Place enter(Time now, bool admitted);
  /// The first retransmission of a request that has no response.
  void on_missed() { ++retransmitted_; }
  /// A request has entered whose response is known to come this way.
  void on_sure() { ++sure_; }
  void enter_again(Time now) { in_flight_.enter(now, false); }
  /// A response that waits for a far end has no class, since its delay tells of no queue.
  void on_answer(const InFlight::Place& place, bool rescued, Time now,
                 const ResponseClass* response_class = nullptr);
  /// Has a limit hold, unless one does.
  void start_limiting(uint32_t limit);

  Figures figures() const;
  Limiter::State state() const { return state_; }
  bool holds_back() const;
  Sign sign() const { return {signed_, sign_delay_}; }

  // The ticker's.
  /// `sign` is the latest of any window whose requests overtake this one's.
  void tick(const Aim& aim, const Sign& sign, Time now);
  std::optional<Time> min_rtt() const { return baseline_.min_rtt(); }

 private:
  static constexpr uint32_t kNoLimit = UINT32_MAX;
  static constexpr Time kNoDelay = Time::min();

  uint64_t limit() const;
  void on_sample(const Sample& sample);
  void read(const Aim& aim, Time now);
  void publish(const Aim& aim, const Activity& activity, Time now);

  // What every request reads.
  alignas(64) std::atomic<uint32_t> limit_{kNoLimit};
  std::atomic<uint32_t> usual_rate_{0};  // which passes above the limit
  std::atomic<uint32_t> connection_rate_{0};
  std::atomic<Time> delay_{kNoDelay};
  InFlight in_flight_;

  alignas(64) std::atomic<bool> refused_{false};
  alignas(64) std::atomic<uint64_t> admitted_{0};
  std::atomic<uint64_t> taken_up_{0};
  std::atomic<Time> signed_{Time::min()};
  std::atomic<Time> sign_delay_{};
  std::atomic<uint64_t> retransmitted_{0};
  std::atomic<uint64_t> sure_{0};
  std::array<SharedBucket, 2> connections_;  // of new phones, and of known ones
  SharedBucket usual_load_;
  ResponseClasses response_classes_;
  Samples samples_;

  // The ticker writes these.
  std::atomic<Limiter::State> state_{Limiter::State::kStarting};
  std::atomic<uint32_t> admitted_per_second_{0};
  std::atomic<uint64_t> unanswered_{0};
  Liveness liveness_;
  Baseline baseline_;
  Limiter limiter_;
  /// Sums since the last reading.
  struct {
    Time span{};
    uint64_t entered = 0;
    uint64_t retransmitted = 0;
    // Of what other windows' responses have shown.
    uint32_t signs = 0;
    Time delay{};
    uint64_t ahead = 0;
  } unread_;
  Time ticked_at_{};
  Time read_at_{};
  Time rated_at_{};
  uint64_t entered_at_tick_ = 0;
  uint64_t admitted_then_ = 0;
};

}  // namespace sosgate
