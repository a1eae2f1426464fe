#include "dataplane/stages/act.h"

namespace sosgate::dataplane {
namespace {

void count(const Parcel& parcel, Reason reason, WorkerCounters& counters) {
  const size_t frames = parcel.frames.size();
  counters.reasons.of(reason).add();
  if (frames > 1) counters.reasons.of(Reason::kFragmentJoined).add(frames - 1);
}

}  // namespace

Act::Act(const WorkerSetup& setup, Send& send, WorkerCounters& counters)
    : send_(send),
      counters_(counters),
      pacer_(setup.pacer),
      mtu_(setup.mtu),
      report_(setup.observer),
      responder_(setup.pool),
      rank_(*setup.shared.favours, counters) {}

void Act::on(const Round& round, const Batch& batch) {
  specialised([this, &round, side = batch.side(), all = batch.parcels()] {
    const bool paced = pacer_ != nullptr;
    for (std::span<const Parcel> rest = all; !rest.empty();) {
      const Parcel& next = rest[0];
      if (paced && next.position != Parcel::kNoPosition) let_pacer_see(round, next.position);
      const size_t passed = next.is_routine() && !round.tracing
                                ? pass_routine(round, side, paced ? rest.first(1) : rest)
                                : 0;
      if (passed == 0) on(round, side, next);
      rest = rest.subspan(std::max<size_t>(passed, 1));
    }
  });
}

size_t Act::pass_routine(const Round& round, Side side, std::span<const Parcel> parcels) {
  return specialised([&round, side, parcels, this] {
    const Rank::Sieve sieve = rank_.sieve(round);
    const framing::Scope scope = round.snapshot.scope(side);
    WorkerCounters& counters = counters_;
    TransmitQueue::Run run(send_.onward_from(side));
    for (const Parcel& parcel : parcels) {
      if (!parcel.is_routine() || sieve.catches(scope.phone(parcel.contents->packet)) ||
          !run.add(parcel.frames, parcel.contents->flow)) {
        return static_cast<size_t>(&parcel - parcels.data());
      }
      count(parcel, parcel.reason(side), counters);
    }
    return parcels.size();
  });
}

void Act::on(const Round& round, Side side, const Parcel& parcel) {
  if (parcel.kind == Parcel::Kind::kEarlier) [[unlikely]] {
    for (const rte_mbuf* frame : parcel.frames)
      send_.onward_from(side).assign_flow(frame, parcel.contents->flow);
    return;
  }
  report_.on(round, side, parcel);
  Reason reason = parcel.reason(side);
  if (side == kAccess && parcel.held != nullptr) [[likely]] {
    reason = carry_out(round, parcel);
  } else if (reason != Reason::kSynDropped || !absorb(round, parcel)) {
    pass(round, side, parcel, rank_.of(round, side, parcel));
  }
  if (parcel.owns_frames()) count(parcel, reason, counters_);
}

Reason Act::carry_out(const Round& round, const Parcel& parcel) {
  const Verdict& verdict = parcel.held->verdict;
  const Fate fate = verdict.fate();
  if (fate == Fate::kAnswer && enforces(round)) return answer(round, parcel);
  if (fate == Fate::kAbsorb && absorb(round, parcel)) return verdict.reason;
  if (verdict.due == 380) counters_.events.of(Event::kRedirectNotSent).add();
  pass(round, kAccess, parcel, rank_.of(round, kAccess, parcel));
  return verdict.counted();
}

bool Act::enforces(const Round& round) {
  if (round.snapshot.monitor) counters_.events.of(Event::kMonitored).add();
  return !round.snapshot.monitor;
}

bool Act::absorb(const Round& round, const Parcel& parcel) {
  if (!enforces(round)) return false;
  for (rte_mbuf* frame : parcel.frames) rte_pktmbuf_free(frame);
  return true;
}

Reason Act::answer(const Round& round, const Parcel& parcel) {
  const Verdict& verdict = parcel.held->verdict;
  TransmitQueue& queue = send_.to(kAccess);
  // While the access port keeps up, a flood of requests that are answered starves no one.
  const bool ranked = !verdict.urgent || queue.congested();
  const Priority priority = ranked ? rank_.of_answer(round, *parcel.held) : Priority::kEmergency;
  datagram_id_ += verdict.transaction | 1;
  const net::ReplyFrames reply =
      parcel.held->reply(datagram_id_, mtu_, queue.port().offloads_checksums);
  if (!responder_.send(reply, parcel.frames, priority, queue)) [[unlikely]] {
    if (is_redirect(verdict.reason)) counters_.events.of(Event::kRedirectNotSent).add();
    // The flood limits count a request once.
    pass(round, kAccess, parcel,
         ranked && verdict.urgent ? rank_.of_unanswered(round, parcel, priority)
                                  : rank_.of(round, kAccess, parcel));
    return Reason::kNoBuffer;
  }
  if (verdict.call != nullptr && verdict.call->schema_version_unlisted)
    counters_.events.of(Event::kSchemaVersionUnlisted).add();
  return verdict.reason;
}

void Act::pass(const Round& round, Side side, const Parcel& parcel, Priority priority) {
  if (!parcel.owns_frames()) return;
  if (priority == Priority::kEmergency && parcel.contents->flow != 0)
    priority = keep_order(round, side, parcel);
  for (rte_mbuf* frame : parcel.frames) {
    if (priority == Priority::kEmergency && pacer_ != nullptr) pacer_->passes_first(frame);
    send_.onward_from(side).push(frame, priority, parcel.contents->flow);
  }
}

/// An ESP packet that overtakes others of its SA can push them out of the receiver's window.
Priority Act::keep_order(const Round& round, Side side, const Parcel& parcel) {
  TransmitQueue& queue = send_.onward_from(side);
  const uint64_t flow = parcel.contents->flow;
  const size_t waiting = queue.waiting(flow);
  const bool ahead = waiting == 0 || (rank_.may_promote(round, side, parcel, waiting) &&
                                      queue.promote(flow, waiting));
  return ahead ? Priority::kEmergency : Priority::kSpared;
}

void Act::let_pacer_see(const Round& round, size_t position) {
  send_.flush(round.now);
  pacer_->before(position);
}

}  // namespace sosgate::dataplane
