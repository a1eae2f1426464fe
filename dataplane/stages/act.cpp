#include "dataplane/stages/act.h"

namespace sosgate::dataplane {
namespace {

void count(const PacketGroup& group, Reason reason, WorkerCounters& counters) {
  const size_t frames = group.frames.size();
  counters.reasons.of(reason).add();
  if (frames > 1) counters.reasons.of(Reason::kFragmentJoined).add(frames - 1);
}

void free_frames(const PacketGroup& group) {
  for (rte_mbuf* frame : group.frames) rte_pktmbuf_free(frame);
}

}  // namespace

Act::Act(const WorkerSetup& setup, Send& send, WorkerCounters& counters)
    : send_(send),
      counters_(counters),
      pacer_(setup.pacer),
      mtu_(setup.mtu),
      report_(setup.observer),
      responder_(setup.pool),
      tap_(setup.shared.call_feed(setup.index), *setup.shared.priorities),
      classifier_(*setup.shared.priorities, tap_, counters),
      retransmissions_(*setup.shared.passed, setup.shared.current()),
      takeover_(setup.streams.closings(), responder_, send, counters),
      silence_watch_(setup.streams.unfinished, counters) {}

void Act::on(const PollContext& poll, const Batch& batch) {
  specialised([this, &poll, side = batch.side(), all = batch.groups()] {
    const bool paced = pacer_ != nullptr;
    for (std::span<const PacketGroup> rest = all; !rest.empty();) {
      const PacketGroup& next = rest[0];
      if (paced && next.position != PacketGroup::kNoPosition) let_pacer_see(poll, next.position);
      const size_t passed = next.is_routine() && !poll.tracing
                                ? pass_routine(poll, side, paced ? rest.first(1) : rest)
                                : 0;
      if (passed == 0) on(poll, side, next);
      rest = rest.subspan(std::max<size_t>(passed, 1));
    }
  });
}

size_t Act::pass_routine(const PollContext& poll, Side side, std::span<const PacketGroup> groups) {
  return specialised([&poll, side, groups, this] {
    const PriorityClassifier::Sieve sieve = classifier_.sieve(poll);
    const framing::Scope scope = poll.snapshot.scope(side);
    WorkerCounters& counters = counters_;
    TransmitQueue::Run run(send_.onward_from(side));
    for (const PacketGroup& group : groups) {
      if (!group.is_routine() || sieve.catches(scope.phone(group.contents->packet)) ||
          !run.add(group.frames, group.contents->flow)) {
        return static_cast<size_t>(&group - groups.data());
      }
      if (group.held != nullptr) retransmissions_.on_routine(*group.held, poll.second);
      count(group, group.reason(side), counters);
    }
    return groups.size();
  });
}

void Act::on(const PollContext& poll, Side side, const PacketGroup& group) {
  if (group.kind == PacketGroup::Kind::kEarlier) [[unlikely]] {
    for (const rte_mbuf* frame : group.frames)
      send_.onward_from(side).assign_flow(frame, group.contents->flow);
    return;
  }
  if (group.may_be_taken && absorb_segment(poll, side, group)) return;
  if (side == kAccess && group.held != nullptr) review(poll, *group.held);
  if (side == kCore && poll.snapshot.forwarded != nullptr) return pass_or_replace(poll, group);
  report_.on(poll, side, group);
  Reason reason = group.reason(side);
  if (side == kAccess && group.held != nullptr) [[likely]] {
    reason = carry_out(poll, group);
  } else if (reason != Reason::kSynDropped || !absorb(poll, group)) {
    pass(poll, side, group, classifier_.of(poll, side, group));
  }
  if (group.owns_frames()) count(group, reason, counters_);
}

bool Act::absorb_segment(const PollContext& poll, Side side, PacketGroup group) {
  if (!takeover_.absorb(poll, side, *group.contents)) return false;
  group.unread = Reason::kConnectionClosed;
  report_.on(poll, side, group);
  free_frames(group);
  count(group, group.unread, counters_);
  return true;
}

void Act::review(const PollContext& poll, MessageContext& message) {
  const Verdict& verdict = message.verdict;
  if (message.is_on_new_connection && !poll.snapshot.new_connections->is_new(message.arrival->flow))
    message.make_read_only();
  if (verdict.fate() == Fate::kAnswer && !poll.snapshot.monitor)
    retransmissions_.review(poll.snapshot, message, poll.now);
  if (poll.snapshot.forwarded != nullptr &&
      Rescuer(poll.snapshot, poll.now).review_request(message))
    tap_.on_rescue_due(poll, message);
}

void Act::pass_or_replace(const PollContext& poll, PacketGroup group) {
  if (refusals_.is_remainder(poll, group)) {
    counters_.reasons.of(Reason::kFragmentJoined).add();
    return free_frames(group);
  }
  // Before a refusal has its verdict, which would be taken for a request's.
  const Priority priority = classifier_.of(poll, kCore, group);
  MessageContext* const refusal = refusals_.refusal_in(poll, group);
  if (refusal != nullptr) group.held = refusal;
  report_.on(poll, kCore, group);
  Reason reason = Reason::kFromCore;
  if (refusal != nullptr) {
    reason = replace(poll, group, priority);
  } else {
    pass(poll, kCore, group, priority);
  }
  if (group.owns_frames()) count(group, reason, counters_);
}

Reason Act::replace(const PollContext& poll, const PacketGroup& group, Priority priority) {
  MessageContext& refusal = *group.held;
  const Verdict& verdict = refusal.verdict;
  const std::optional<Sighting> call = tap_.on_rescue_due(poll, refusal);
  Reason reason = verdict.counted();
  if (verdict.due == 0 && enforces(poll)) {
    if (send_answer(poll, group, priority)) {
      refusals_.on_replaced(poll, refusal);
      if (call) tap_.on_answered(*call, verdict);
      return reason;
    }
    reason = Reason::kNoBuffer;
  }
  if (reason != verdict.reason) counters_.events.of(Event::kRedirectNotSent).add();
  pass(poll, kCore, group, priority);
  return reason;
}

bool Act::send_answer(const PollContext& poll, const PacketGroup& group, Priority priority) {
  if (group.held->is_on_new_connection) [[unlikely]] {
    if (!takeover_.answer(poll, *group.held, priority)) return false;
    free_frames(group);
    return true;
  }
  TransmitQueue& queue = send_.to(kAccess);
  datagram_id_ += group.held->verdict.transaction | 1;
  return responder_.send(group.held->reply(datagram_id_, mtu_, queue.port().offloads_checksums),
                         group.frames, priority, queue);
}

Reason Act::carry_out(const PollContext& poll, const PacketGroup& group) {
  const Verdict& verdict = group.held->verdict;
  const Fate fate = verdict.fate();
  if (fate == Fate::kAnswer && is_redirect(verdict.reason))
    poll.snapshot.note_redirect(verdict.call->attempt, poll.now);
  if (fate == Fate::kAnswer && enforces(poll)) return answer(poll, group);
  if (fate == Fate::kAbsorb && absorb(poll, group)) return verdict.reason;
  if (verdict.due == 380 || (verdict.due != 0 && is_rescue(verdict.reason)))
    counters_.events.of(Event::kRedirectNotSent).add();
  pass_message(poll, group, classifier_.of(poll, kAccess, group));
  return verdict.counted();
}

bool Act::enforces(const PollContext& poll) {
  if (poll.snapshot.monitor) counters_.events.of(Event::kMonitored).add();
  return !poll.snapshot.monitor;
}

bool Act::absorb(const PollContext& poll, const PacketGroup& group) {
  if (!enforces(poll)) return false;
  free_frames(group);
  return true;
}

Reason Act::answer(const PollContext& poll, const PacketGroup& group) {
  const Verdict& verdict = group.held->verdict;
  // While the access port keeps up, a flood of requests that are answered starves no one.
  const bool classified = !verdict.urgent || send_.to(kAccess).congested();
  const Priority priority =
      classified ? classifier_.of_answer(poll, *group.held) : Priority::kEmergency;
  const std::optional<Sighting> call = tap_.before_answer(poll, *group.held);
  if (!send_answer(poll, group, priority)) [[unlikely]] {
    if (is_redirect(verdict.reason) || is_rescue(verdict.reason))
      counters_.events.of(Event::kRedirectNotSent).add();
    // The flood limits count a request once.
    pass_message(poll, group,
                 classified && verdict.urgent ? classifier_.of_unanswered(poll, group, priority)
                                              : classifier_.of(poll, kAccess, group));
    return group.held->is_on_new_connection ? Reason::kReadOnly : Reason::kNoBuffer;
  }
  if (call) tap_.on_answered(*call, verdict);
  if (verdict.call != nullptr && verdict.call->schema_version_unlisted)
    counters_.events.of(Event::kSchemaVersionUnlisted).add();
  return verdict.reason;
}

void Act::pass_message(const PollContext& poll, const PacketGroup& group, Priority priority) {
  MessageContext& message = *group.held;
  const bool has_priority = priority == Priority::kEmergency;
  retransmissions_.on_passed(message, has_priority, poll.now);
  const bool may_be_rescued = poll.snapshot.forwarded != nullptr &&
                              Rescuer(poll.snapshot, poll.now).on_passed(message, has_priority);
  if (may_be_rescued && message.is_on_new_connection && group.owns_frames())
    silence_watch_.add(poll, message);
  pass(poll, kAccess, group, priority);
}

void Act::pass(const PollContext& poll, Side side, const PacketGroup& group, Priority priority) {
  if (!group.owns_frames()) return;
  if (priority == Priority::kEmergency && group.contents->flow != 0)
    priority = keep_order(poll, side, group);
  for (rte_mbuf* frame : group.frames) {
    if (priority == Priority::kEmergency && pacer_ != nullptr) pacer_->passes_first(frame);
    send_.onward_from(side).push(frame, priority, group.contents->flow);
  }
}

/// An ESP packet that overtakes others of its SA can push them out of the receiver's window.
Priority Act::keep_order(const PollContext& poll, Side side, const PacketGroup& group) {
  TransmitQueue& queue = send_.onward_from(side);
  const uint64_t flow = group.contents->flow;
  const size_t waiting = queue.waiting(flow);
  const bool ahead = waiting == 0 || (classifier_.may_promote(poll, side, group, waiting) &&
                                      queue.promote(flow, waiting));
  return ahead ? Priority::kEmergency : Priority::kHeadroom;
}

void Act::let_pacer_see(const PollContext& poll, size_t position) {
  send_.flush(poll.now);
  pacer_->before(position);
}

}  // namespace sosgate::dataplane
