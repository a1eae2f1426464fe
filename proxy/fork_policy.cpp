#include "proxy/fork_policy.h"

#include <utility>

namespace sosgate::proxy {
namespace {

/// For a hop that is probably dead: just after SIP's first retransmission.
constexpr std::chrono::milliseconds kSuspectTimeout{600};
/// A hop that works has said 100 Trying by then (RFC 3261 §17.2.1).
constexpr std::chrono::milliseconds kMinShare{250};
constexpr std::chrono::seconds kCancelTimeout{1};
/// How long a call rings on at a hop that has stopped answering probes, if no other takes it.
constexpr std::chrono::seconds kDoubtTimeout{10};

Time share_of(Time time, size_t targets, Time max) {
  return std::min(std::max<Time>(time / std::max<size_t>(targets, 1), kMinShare), max);
}

bool is_invite(const Target& target) { return target.request.method == "INVITE"; }

}  // namespace

ForkPolicy ForkPolicy::for_next_hop(Target::List& targets, const control::RoleRouting& routing) {
  // Any other request may only be slow, and must not be carried out twice.
  for (Target& each : targets) {
    if (is_invite(each) && &each != &targets.back()) each.timeouts.silent = routing.failover;
  }
  return ForkPolicy(Mode::kOrdinary);
}

ForkPolicy ForkPolicy::for_ecscfs(Target::List& targets, const HopMonitor& hops,
                                  const control::RoleRouting& routing) {
  const auto is_suspect = [&](const Target& each) {
    return hops.health_of(each.callee.leg.flow) != Health::kUp;
  };
  targets.sort([&](const Target& a, const Target& b) { return !is_suspect(a) && is_suspect(b); });
  const bool invite = std::ranges::all_of(targets, is_invite);
  for (Target& each : targets) {
    // Only an INVITE is acknowledged at once (RFC 4320 §4.1), so silence after another tells
    // nothing.
    const bool may_be_at_work =
        !invite && (hops.vouches_for(each.callee.leg.flow) || &each == &targets.back());
    each.timeouts.silent = may_be_at_work
                               ? Time(routing.setup)
                               : share_of(routing.setup, targets.size(), routing.failover);
    each.timeouts.trying = routing.setup;
    each.timeouts.ringing += routing.setup;
  }
  ForkPolicy policy(Mode::kEmergency);
  invite ? policy.last_chance_ = routing.setup / 10 : policy.hold_ = routing.setup;
  return policy;
}

ForkPolicy ForkPolicy::for_psaps(Target::List& targets, const HopMonitor& hops,
                                 const control::EcscfRouting& routing) {
  const auto health = [&](const Target& each) { return hops.health_of(each.callee.leg.flow); };
  const auto is_down = [&](const Target& each) { return health(each) == Health::kDown; };
  // Unlike E-CSCFs they are not alike, so only one that is known to be down loses its place.
  targets.sort([&](const Target& a, const Target& b) { return !is_down(a) && is_down(b); });
  const Time setup = routing.setup;
  const Time time = routing.lrf ? std::max(setup - routing.lrf_timeout, setup / 2) : setup;
  const Time share = share_of(time, targets.size(), routing.failover);
  Time spare = std::max(time - share * std::ssize(targets), Time{});
  for (Target& each : targets) {
    each.timeouts.silent =
        health(each) == Health::kUp ? share : std::min<Time>(share, kSuspectTimeout);
    each.timeouts.trying = share + std::exchange(spare, {});
  }
  const auto would_have_answered = [&](const Target& each) {
    return is_down(each) && is_invite(each);
  };
  ForkPolicy policy(Mode::kEmergency);
  if (routing.lrf || !std::ranges::all_of(targets, would_have_answered)) policy.hold_ = setup;
  return policy;
}

Timeouts ForkPolicy::for_twin(const Timeouts& first, bool is_last) {
  return {is_last ? kT1 : Time(1), std::max(first.trying - first.silent, kT1), first.ringing};
}

void ForkPolicy::on_start(const Message& request, Time arrived) {
  invite_ = request.method == "INVITE";
  caller_can_refresh_ = mode_ == Mode::kEmergency && request.lists("Supported", "timer");
  began_ = arrived;
}

bool ForkPolicy::tries_next(const Message* response, bool has_targets) const {
  if (mode_ != Mode::kEmergency)
    return has_targets && (response == nullptr || response->status == 503);
  // The caller mends this one at once, and so reaches the right PSAP (RFC 4028 §7.3).
  return response == nullptr || response->status != 422 || !response->has("Min-SE") ||
         !caller_can_refresh_;
}

Time ForkPolicy::deadline(const Timeouts& timeouts, BranchState state, size_t untried,
                          Time now) const {
  Time timeout = state == BranchState::kCalling ? timeouts.silent : timeouts.trying;
  if (state == BranchState::kRinging || timeout == Time{})
    return invite_ ? now + timeouts.ringing : Time{};
  if (const Time left = chance_ends_ - branch_began_; chance_ends_ != Time{})
    timeout = std::min(timeout, std::max(left / static_cast<int64_t>(untried + 1), Time(1)));
  return branch_began_ + timeout;
}

Time ForkPolicy::held_until(BranchState state) const {
  return std::max(began_ + hold_, state == BranchState::kRinging ? doubt_ends_ : Time{});
}

std::optional<Time> ForkPolicy::cancel_timeout(BranchState state) const {
  // Both ends of a call must agree on how a re-INVITE has ended.
  if (mode_ == Mode::kInDialog) return std::nullopt;
  // An emergency caller who is about to redial does not wait for a hop that may be dead.
  return mode_ == Mode::kEmergency || state == BranchState::kCalling ? Time{} : kCancelTimeout;
}

/// A target that refuses after most of its time has tried all that the others would. They then
/// share only what is left of that time, or the last chance if that is more, unless one rings.
void ForkPolicy::on_refusal(const Timeouts& timeouts, BranchState state, Time now) {
  if (last_chance_ != Time{} && state != BranchState::kRinging &&
      now - branch_began_ >= timeouts.trying * 3 / 4)
    chance_ends_ = std::max(now + last_chance_, began_ + timeouts.trying);
}

void ForkPolicy::on_leaving(BranchState state, bool in_doubt, Time now) {
  if (in_doubt) doubt_ends_ = now + kDoubtTimeout;
  // The caller has heard it ring, and is waiting anew.
  if (state == BranchState::kRinging) began_ = now;
}

}  // namespace sosgate::proxy
