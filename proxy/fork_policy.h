#pragma once

#include <list>

#include "proxy/best_response.h"
#include "proxy/hop_monitor.h"
#include "proxy/leg.h"

namespace sosgate::proxy {

/// Whom a request was sent to.
struct Callee {
  Leg leg;
  std::string token;  // of our Record-Route, if it got one
  std::string psap;
};

/// A branch is open until it is cancelled. A request that is no INVITE never rings.
enum class BranchState : uint8_t { kCalling, kTrying, kRinging, kCancelled, kEnded, kWon };

/// How far a branch has come.
struct Progress {
  BranchState state = BranchState::kCalling;
  bool is_in_doubt = false;  // its hop has stopped answering probes
  Time sent{};
  Time rang = sent;  // last

  bool is_open() const { return state < BranchState::kCancelled; }
};

/// Of one branch, from when it is sent. A fork policy sets them.
struct Timeouts {
  /// Longer than SIP's own timers, which then end the branch.
  static constexpr Time kNone = std::chrono::hours(1);

  // After these, the next target is tried as well.
  Time next_if_silent = kNone;
  Time next_if_trying = kNone;  // it has said 100 Trying and no more
  // After these, it no longer keeps the sender from its final response.
  Time silent = kNone;
  Time trying = kNone;
  /// It is then cancelled. Each 18x starts this anew (RFC 3261 §16.6, step 11).
  Time timer_c = std::chrono::seconds(181);

  // Of an open branch.
  /// Until then no further target is tried.
  Time leads_until(const Progress& branch) const;
  /// With no target left, the sender is kept waiting until then.
  Time awaited_until(const Progress& branch) const;
};

/// One attempt to deliver a request.
struct Target {
  using List = std::list<Target>;

  Callee callee;
  Destinations destinations;
  Message request;
  Timeouts timeouts;
  /// The same request, to the same hop over TCP, if this one is sent because that was silent.
  std::optional<TransactionId> twin;
};

/// The order in which one request tries its targets, what a refusal means, and all the timing of
/// that. It sends nothing, and reads no clock.
class ForkPolicy {
 public:
  enum class Mode : uint8_t {
    kOrdinary,  // only a target that is silent, unreachable or overloaded is left (RFC 3263 §4.3)
    kInDialog,
    kEmergency
  };

  /// What the caller has sent. With a number, it may not know that this is an emergency.
  enum class Dialled : uint8_t { kUrn, kNumber };

  ForkPolicy() = default;
  explicit ForkPolicy(Mode mode) : mode_(mode) {}

  // Each sorts the targets, and sets their timeouts.
  static ForkPolicy for_next_hop(Target::List& targets, const control::RoleRouting& routing);
  static ForkPolicy for_ecscfs(Target::List& targets, const HopMonitor& hops,
                               const control::RoleRouting& routing, Dialled dialled);
  static ForkPolicy for_psaps(Target::List& targets, const HopMonitor& hops,
                              const control::EcscfRouting& routing, Dialled dialled);

  Mode mode() const { return mode_; }
  BestResponse::Rank rank_of(const Message& refusal) const;

  /// The search ends then, unless a branch is ringing.
  Time must_ring_by() const { return began_ + unrung_limit_; }
  /// How long a cancelled call may take to end before its caller is told that it has; nothing for
  /// no limit.
  std::optional<Time> cancel_timeout(bool has_response) const;

  void on_start(const Message& request, Time arrived);
  /// The caller has heard it ring, and is waiting anew.
  void on_ringing_ended(Time now) { began_ = now; }

 private:
  ForkPolicy(const control::RoleRouting& routing, Dialled dialled);

  Mode mode_ = Mode::kOrdinary;
  Dialled dialled_ = Dialled::kUrn;
  bool caller_can_refresh_ = false;
  Time unrung_limit_ = std::chrono::hours(24);
  Time began_{};
};

}  // namespace sosgate::proxy
