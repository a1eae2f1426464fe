#include "dataplane/stages/act.h"

namespace sosgate::dataplane {

Act::Act(const WorkerSetup& setup, Send& send, WorkerCounters& counters)
    : send_(send),
      counters_(counters),
      pacer_(setup.pacer),
      mtu_(setup.mtu),
      report_(setup.observer),
      responder_(setup.pool) {}

void Act::on(const Round& round, const Batch& batch) {
  specialised([this, &round, parcels = batch.parcels()] {
    const bool paced = pacer_ != nullptr;
    const bool tracing = round.tracing;
    for (const Parcel& parcel : parcels) {
      if (paced && parcel.position != Parcel::kNoPosition) let_pacer_see(round, parcel.position);
      if (tracing || !parcel.is_routine()) {
        on(round, parcel);
      } else {
        count(parcel, pass(parcel, Priority::kOrdinary));
      }
    }
  });
}

void Act::pass_from_core(const Round& round, Frames frames) {
  counters_.reasons.of(Reason::kFromCore).add(frames.size());
  for (size_t n = 0; n < frames.size(); ++n) {
    if (pacer_ != nullptr) let_pacer_see(round, n);
    if (round.tracing)
      report_.on(round, {.frames = frames.subspan(n, 1), .unread = Reason::kFromCore});
    send_.to(kAccess).push(frames[n], Priority::kOrdinary);
  }
}

void Act::on(const Round& round, const Parcel& parcel) {
  report_.on(round, parcel);
  count(parcel, carry_out(round, parcel));
}

void Act::count(const Parcel& parcel, Reason reason) {
  counters_.reasons.of(reason).add();
  if (parcel.frames.size() > 1)
    counters_.reasons.of(Reason::kFragmentJoined).add(parcel.frames.size() - 1);
}

Reason Act::carry_out(const Round& round, const Parcel& parcel) {
  const Fate fate = fate_of(parcel.reason());
  if (fate != Fate::kAnswer && fate != Fate::kAbsorb)
    return pass(parcel, priority_of(round, parcel));
  if (round.snapshot.monitor) {
    counters_.events.of(Event::kMonitored).add();
    return pass(parcel, priority_of(round, parcel));
  }
  if (fate == Fate::kAnswer) return answer(round, parcel);
  for (rte_mbuf* frame : parcel.frames) rte_pktmbuf_free(frame);
  return parcel.reason();
}

Reason Act::answer(const Round& round, const Parcel& parcel) {
  const Verdict& verdict = parcel.held->verdict;
  TransmitQueue& queue = send_.to(kAccess);
  // While the access port keeps up, a flood of requests that are answered starves no one.
  const Priority priority =
      verdict.urgent && !queue.congested() ? Priority::kEmergency : priority_of(round, parcel);
  datagram_id_ += verdict.transaction | 1;
  const net::ReplyFrames reply =
      parcel.held->reply(datagram_id_, mtu_, queue.port().offloads_checksums);
  if (!responder_.send(reply, parcel.frames, priority, queue)) [[unlikely]] {
    pass(parcel, priority);
    return Reason::kNoBuffer;
  }
  if (verdict.call != nullptr && verdict.call->schema_version_unlisted)
    counters_.events.of(Event::kSchemaVersionUnlisted).add();
  return verdict.reason;
}

Reason Act::pass(const Parcel& parcel, Priority priority) {
  for (rte_mbuf* frame : parcel.frames) send_.to(kCore).push(frame, priority);
  return parcel.reason();
}

Priority Act::priority_of(const Round& round, const Parcel& parcel) {
  Case* const held = parcel.held;
  if (held != nullptr ? !held->verdict.urgent : parcel.urgent_source == nullptr)
    return Priority::kOrdinary;
  const Snapshot& limits = round.snapshot;
  if (held != nullptr ? flood_guard_.admit(limits.phone_rate, limits.source_rate,
                                           held->message.headers(), held->source, round.now)
                      : flood_guard_.admit(limits.source_rate, *parcel.urgent_source, round.now)) {
    return Priority::kEmergency;
  }
  counters_.events.of(Event::kFloodDemoted).add();
  return Priority::kOrdinary;
}

void Act::let_pacer_see(const Round& round, size_t position) {
  send_.flush(round.now);
  pacer_->before(position);
}

}  // namespace sosgate::dataplane
