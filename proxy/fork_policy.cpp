#include "proxy/fork_policy.h"

#include <utility>

#include "proxy/ecall.h"

namespace sosgate::proxy {
namespace {

/// For a hop that is probably dead: just after SIP's first retransmission.
constexpr std::chrono::milliseconds kSuspectTimeout{600};
/// A hop that works has said 100 Trying by then (RFC 3261 §17.2.1).
constexpr std::chrono::milliseconds kMinShare{250};
/// An E-CSCF that answers probes is trying its PSAPs, which the next would only call a second time.
/// This leaves that one half of a dialled number's time.
constexpr std::chrono::seconds kEcscfAtWork{10};
constexpr std::chrono::seconds kCancelTimeout{1};

bool is_invite(const Target& target) { return target.request.method == "INVITE"; }

/// After so long a hop counts as wholly silent. Only an INVITE is acknowledged at once: another
/// request gets its 100 Trying after 3.5 s (RFC 4320 §4.1).
Time silence_of(const Target& target, const HopMonitor& hops, const control::RoleRouting& routing) {
  return routing.silence * (is_invite(target) ? 1 : 2) + hops.lag_of(target.callee.leg.flow);
}

/// For the operator's `setup-ms`: each PSAP is called within that time, and the first has what the
/// others leave. Returns the time that this takes, which is more if they are very many.
Time share_out(Time time, Target::List& targets, Time failover) {
  const int64_t count = std::max<int64_t>(std::ssize(targets), 1);
  const Time share = std::min(std::max<Time>(time / count, kMinShare), failover);
  Time spare = std::max(time - share * count, Time{});
  for (Target& each : targets) {
    Timeouts& timeouts = each.timeouts;
    timeouts.silent = Timeouts::kNone;
    timeouts.next_if_silent = std::min(timeouts.next_if_silent, share);
    timeouts.next_if_trying = share + std::exchange(spare, {});
  }
  return std::max(time, share * count);
}

}  // namespace

Time Timeouts::leads_until(const Progress& branch) const {
  if (branch.is_in_doubt) return {};
  if (branch.state == BranchState::kRinging) return Time::max();
  return branch.sent + (branch.state == BranchState::kCalling ? next_if_silent : next_if_trying);
}

Time Timeouts::awaited_until(const Progress& branch) const {
  if (branch.state == BranchState::kRinging) return Time::max();
  return branch.sent + (branch.state == BranchState::kCalling ? silent : trying);
}

ForkPolicy::ForkPolicy(const control::RoleRouting& routing, Dialled dialled)
    : mode_(Mode::kEmergency), dialled_(dialled) {
  if (dialled == Dialled::kNumber && !routing.setup) unrung_limit_ = routing.number_setup;
}

ForkPolicy ForkPolicy::for_next_hop(Target::List& targets, const control::RoleRouting& routing) {
  // Any other request may only be slow, and must not be carried out twice.
  for (Target& each : targets) {
    if (is_invite(each) && &each != &targets.back())
      each.timeouts.silent = each.timeouts.next_if_silent = routing.failover;
  }
  return ForkPolicy(Mode::kOrdinary);
}

ForkPolicy ForkPolicy::for_ecscfs(Target::List& targets, const HopMonitor& hops,
                                  const control::RoleRouting& routing, Dialled dialled) {
  const auto is_suspect = [&](const Target& each) {
    return hops.health_of(each.callee.leg.flow) != Health::kUp;
  };
  targets.sort([&](const Target& a, const Target& b) { return !is_suspect(a) && is_suspect(b); });
  const Time patience = routing.setup.value_or(routing.trying);
  for (Target& each : targets) {
    const bool is_vouched_for = hops.vouches_for(each.callee.leg.flow);
    each.timeouts.next_if_silent =
        is_vouched_for && !is_invite(each) ? patience : std::min<Time>(routing.failover, patience);
    each.timeouts.next_if_trying =
        is_vouched_for && !routing.setup ? std::max<Time>(patience, kEcscfAtWork) : patience;
    each.timeouts.trying = routing.setup ? patience : Timeouts::kNone;
    each.timeouts.silent = std::min(silence_of(each, hops, routing), each.timeouts.trying);
    each.timeouts.timer_c += patience;  // the E-CSCF's ends first, and it tries its next PSAP
  }
  return {routing, dialled};
}

ForkPolicy ForkPolicy::for_psaps(Target::List& targets, const HopMonitor& hops,
                                 const control::EcscfRouting& routing, Dialled dialled) {
  const auto health = [&](const Target& each) { return hops.health_of(each.callee.leg.flow); };
  const auto is_down = [&](const Target& each) { return health(each) == Health::kDown; };
  // Unlike E-CSCFs they are not alike, so only one that is known to be down loses its place.
  targets.sort([&](const Target& a, const Target& b) { return !is_down(a) && is_down(b); });
  for (Target& each : targets) {
    each.timeouts.next_if_silent = health(each) == Health::kUp
                                       ? routing.failover
                                       : std::min(routing.failover, kSuspectTimeout);
    each.timeouts.next_if_trying = routing.trying;
    each.timeouts.silent = silence_of(each, hops, routing);
  }
  ForkPolicy policy(routing, dialled);
  if (routing.setup) {
    const Time setup = *routing.setup;
    const Time for_lrf = routing.lrf ? routing.lrf_timeout : Time{};
    policy.unrung_limit_ =
        for_lrf + share_out(std::max(setup - for_lrf, setup / 2), targets, routing.failover);
  }
  return policy;
}

void ForkPolicy::on_start(const Message& request, Time arrived) {
  caller_can_refresh_ = mode_ == Mode::kEmergency && request.lists("Supported", "timer");
  began_ = arrived;
}

BestResponse::Rank ForkPolicy::rank_of(const Message& refusal) const {
  using enum BestResponse::Rank;
  if (mode_ != Mode::kEmergency) return refusal.status == 503 ? kWithheld : kDecisive;
  switch (refusal.status) {
    case 401:
    case 407:
      return kMendable;
    case 415:
    case 420:
    case 424:
    case 488:
      // A phone that takes its call for an ordinary one may just end it. After a 380 it redials.
      return dialled_ == Dialled::kUrn ? kMendable : kWithheld;
    case 422:
      // The caller mends this one at once, and so reaches the right PSAP (RFC 4028 §7.3).
      return caller_can_refresh_ && refusal.has("Min-SE") ? kDecisive : kWithheld;
    case 486:
    case 600:
    case 603:
      return confirms_ecall_data(refusal) ? kDecisive : kWithheld;
    default:
      return kWithheld;
  }
}

std::optional<Time> ForkPolicy::cancel_timeout(bool has_response) const {
  // Both ends of a call must agree on how a re-INVITE has ended.
  if (mode_ == Mode::kInDialog) return std::nullopt;
  // An emergency caller who is about to redial does not wait for a hop that may be dead.
  return mode_ == Mode::kEmergency || !has_response ? Time{} : kCancelTimeout;
}

}  // namespace sosgate::proxy
