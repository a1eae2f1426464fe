#pragma once

#include <list>

#include "proxy/hop_monitor.h"
#include "proxy/leg.h"

namespace sosgate::proxy {

/// Whom a request was sent to.
struct Callee {
  Leg leg;
  std::string token;  // of our Record-Route, if it got one
  std::string psap;
};

/// When a branch is followed by the next. A fork policy sets them.
struct Timeouts {
  Time silent{};  // 0 leaves it to SIP's own timers
  Time trying{};  // counted from the same moment, once it has said 100 Trying and no more
  /// Timer C, from its last provisional response: over three minutes (RFC 3261 §16.6, step 11).
  Time ringing = std::chrono::seconds(181);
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

/// A branch is open until it is cancelled. A request that is no INVITE never rings.
enum class BranchState : uint8_t { kCalling, kTrying, kRinging, kCancelled, kEnded, kWon };

/// The order in which one request tries its targets, what makes it go on, and all the timing of
/// that. It sends nothing, and reads no clock.
class ForkPolicy {
 public:
  enum class Mode : uint8_t {
    kOrdinary,  // only a target that is silent, unreachable or overloaded is left (RFC 3263 §4.3)
    kInDialog,
    kEmergency  // a target that fails in any way is left
  };

  ForkPolicy() = default;
  explicit ForkPolicy(Mode mode) : mode_(mode) {}

  // Each sorts the targets, and sets their timeouts.
  static ForkPolicy for_next_hop(Target::List& targets, const control::RoleRouting& routing);
  /// Each E-CSCF that has taken the request gets all the time that it needs for its own fallbacks.
  static ForkPolicy for_ecscfs(Target::List& targets, const HopMonitor& hops,
                               const control::RoleRouting& routing);
  /// The PSAPs share the time, so that each has been called before the phone gives up.
  static ForkPolicy for_psaps(Target::List& targets, const HopMonitor& hops,
                              const control::EcscfRouting& routing);
  /// For a second copy over UDP, which holds no other target up.
  static Timeouts for_twin(const Timeouts& first, bool is_last);

  Mode mode() const { return mode_; }
  /// `response` is null if the branch had none.
  bool tries_next(const Message* response, bool has_targets) const;
  /// Of the current branch; 0 for none.
  Time deadline(const Timeouts& timeouts, BranchState state, size_t untried, Time now) const;
  /// With no target left: until when an open branch is waited for.
  Time held_until(BranchState state) const;
  /// How long a cancelled call may take to end before its caller is told that it has; nothing for
  /// no limit. `state` was that of the current branch.
  std::optional<Time> cancel_timeout(BranchState state) const;
  Time branch_began() const { return branch_began_; }

  void on_start(const Message& request, Time arrived);
  void on_branch(Time now) { branch_began_ = now; }
  void on_ringing() { chance_ends_ = {}; }
  void on_refusal(const Timeouts& timeouts, BranchState state, Time now);
  /// The current branch is left. It is `in_doubt` if its hop has stopped answering probes.
  void on_leaving(BranchState state, bool in_doubt, Time now);

 private:
  Mode mode_ = Mode::kOrdinary;
  bool invite_ = false;
  bool caller_can_refresh_ = false;
  Time hold_{};         // for so long, targets that may yet answer are waited for
  Time last_chance_{};  // see `on_refusal`
  Time began_{};
  Time branch_began_{};
  Time doubt_ends_{};
  Time chance_ends_{};
};

}  // namespace sosgate::proxy
