#include "dataplane/stages/act.h"

namespace sosgate::dataplane {

Act::Act(const WorkerSetup& setup, Send& send, WorkerCounters& counters)
    : send_(send),
      counters_(counters),
      pacer_(setup.pacer),
      mtu_(setup.mtu),
      report_(setup.observer),
      responder_(setup.pool),
      rank_(*setup.shared.favours, counters) {}

void Act::on(const Round& round, const Batch& batch) {
  specialised([this, &round, side = batch.side(), parcels = batch.parcels()] {
    const bool paced = pacer_ != nullptr;
    const bool tracing = round.tracing;
    TransmitQueue& onward = onward_from(side);
    for (const Parcel& parcel : parcels) {
      if (paced && parcel.position != Parcel::kNoPosition) let_pacer_see(round, parcel.position);
      if (tracing || !parcel.is_routine() || rank_.may_favour(round, side, parcel)) {
        on(round, side, parcel);
        continue;
      }
      count(parcel, side == kAccess ? parcel.reason() : Reason::kFromCore);
      for (rte_mbuf* frame : parcel.frames)
        onward.push(frame, Priority::kOrdinary, parcel.contents->flow);
    }
  });
}

void Act::on(const Round& round, Side side, const Parcel& parcel) {
  if (parcel.kind == Parcel::Kind::kEarlier) [[unlikely]] {
    for (const rte_mbuf* frame : parcel.frames)
      onward_from(side).assign_flow(frame, parcel.contents->flow);
    return;
  }
  report_.on(round, side, parcel);
  if (side == kAccess && parcel.held != nullptr) [[likely]] {
    return count(parcel, carry_out(round, parcel));
  }
  pass(round, side, parcel, rank_.of(round, side, parcel));
  count(parcel, side == kAccess ? parcel.unread : Reason::kFromCore);
}

void Act::count(const Parcel& parcel, Reason reason) {
  if (!parcel.owns_frames()) return;
  counters_.reasons.of(reason).add();
  if (parcel.frames.size() > 1)
    counters_.reasons.of(Reason::kFragmentJoined).add(parcel.frames.size() - 1);
}

Reason Act::carry_out(const Round& round, const Parcel& parcel) {
  const Verdict& verdict = parcel.held->verdict;
  const Fate fate = verdict.fate();
  if (fate == Fate::kAnswer || fate == Fate::kAbsorb) {
    if (!round.snapshot.monitor) {
      if (fate == Fate::kAnswer) return answer(round, parcel);
      for (rte_mbuf* frame : parcel.frames) rte_pktmbuf_free(frame);
      return verdict.reason;
    }
    counters_.events.of(Event::kMonitored).add();
  }
  if (verdict.due == 380) counters_.events.of(Event::kRedirectNotSent).add();
  pass(round, kAccess, parcel, rank_.of(round, kAccess, parcel));
  return verdict.counted();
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
    pass(round, kAccess, parcel, rank_.of(round, kAccess, parcel));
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
    onward_from(side).push(frame, priority, parcel.contents->flow);
  }
}

/// An ESP packet that overtakes others of its SA can push them out of the receiver's window.
Priority Act::keep_order(const Round& round, Side side, const Parcel& parcel) {
  TransmitQueue& queue = onward_from(side);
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
