#include "proxy/failover.h"

#include <utility>

namespace sosgate::proxy {
namespace {

/// For a hop that is probably dead: just after SIP's first retransmission.
constexpr std::chrono::milliseconds kPatienceWithSuspect{600};
/// A hop that works has said 100 Trying by then (RFC 3261 §17.2.1).
constexpr std::chrono::milliseconds kMinShare{250};

Time share_of(Time time, size_t targets, Time most) {
  return std::min(std::max<Time>(time / std::max<size_t>(targets, 1), kMinShare), most);
}

}  // namespace

void pace_ecscfs(Target::List& targets, const HopMonitor& hops,
                 const control::RoleRouting& routing) {
  const auto is_suspect = [&](const Target& each) {
    return hops.health_of(each.callee.leg.flow) != Health::kUp;
  };
  targets.sort([&](const Target& a, const Target& b) { return !is_suspect(a) && is_suspect(b); });
  for (Target& each : targets) {
    // Only an INVITE is acknowledged at once (RFC 4320 §4.1), so silence after another tells
    // nothing.
    const bool may_be_at_work =
        each.request.method != "INVITE" &&
        (hops.vouches_for(each.callee.leg.flow) || &each == &targets.back());
    each.patience = may_be_at_work ? Time(routing.setup)
                                   : share_of(routing.setup, targets.size(), routing.failover);
    each.patience_while_trying = routing.setup;
    each.patience_while_ringing += routing.setup;
  }
}

void pace_next_hops(Target::List& targets, const control::RoleRouting& routing) {
  // Any other request may only be slow, and must not be carried out twice.
  for (Target& each : targets) {
    if (each.request.method == "INVITE" && &each != &targets.back())
      each.patience = routing.failover;
  }
}

Time pace_psaps(Target::List& targets, const HopMonitor& hops, const control::RoleRouting& routing,
                Time time) {
  const auto health = [&](const Target& each) { return hops.health_of(each.callee.leg.flow); };
  const auto is_down = [&](const Target& each) { return health(each) == Health::kDown; };
  // Unlike E-CSCFs they are not alike, so only one that is known to be down loses its place.
  targets.sort([&](const Target& a, const Target& b) { return !is_down(a) && is_down(b); });
  const Time share = share_of(time, targets.size(), routing.failover);
  Time spare = std::max(time - share * static_cast<int64_t>(targets.size()), Time{});
  for (Target& each : targets) {
    each.patience =
        health(each) == Health::kUp ? share : std::min<Time>(share, kPatienceWithSuspect);
    each.patience_while_trying = share + std::exchange(spare, {});
  }
  const auto would_have_answered = [&](const Target& each) {
    return is_down(each) && each.request.method == "INVITE";
  };
  return std::all_of(targets.begin(), targets.end(), would_have_answered) ? Time{} : time;
}

}  // namespace sosgate::proxy
