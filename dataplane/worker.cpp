#include "dataplane/worker.h"

#include <rte_rcu_qsbr.h>

#include "dataplane/stages/read.h"

namespace sosgate::dataplane {

namespace {

/// Frames are read so far ahead of being joined that what their framing points to has come by then.
constexpr size_t kReadAhead = 4;

}  // namespace

size_t Worker::buffers_held(const ReassemblySettings& reassembly) {
  return 2 * (TransmitQueue::kOrdinaryCapacity + TransmitQueue::kSpareRoom +
              TransmitQueue::kEmergencyCapacity +
              ReassembleCopies::reassembly_for(reassembly).frames()) +
         reassembly.frames() + Responder::kReserve + kBurst;
}

Worker::Worker(const Setup& setup)
    : setup_(setup),
      engine_(setup.shared.engine_parts(setup.index)),
      send_(setup.ports, setup.index, counters_),
      bypass_(setup, send_, counters_),
      act_(setup, send_, counters_),
      reassemble_(setup, engine_, batch_, *this, counters_),
      snoop_(setup.shared.registration_queue, setup.index, counters_),
      split_mirror_(setup.ports[kAccess].is_mirror ? std::make_unique<SplitMirror>() : nullptr) {
  rte_rcu_qsbr_thread_register(setup.shared.rcu, setup.index);
  rte_rcu_qsbr_thread_online(setup.shared.rcu, setup.index);
}

Worker::~Worker() {
  abandon_backlog();
  rte_rcu_qsbr_thread_offline(setup_.shared.rcu, setup_.index);
  rte_rcu_qsbr_thread_unregister(setup_.shared.rcu, setup_.index);
}

size_t Worker::poll(Time now) {
  const PollContext poll{snapshot(), now, act_.tracing()};
  if (Admission* admission = poll.snapshot.admission)
    admission->tick(poll.snapshot.admission_rules, now);
  size_t work = release_expired(poll);
  if (split_mirror_) [[unlikely]] {
    work += serve_mirror(poll);
  } else {
    work += serve<kAccess>(poll);
    work += serve<kCore>(poll);
  }
  work += attend_to_connections(poll);
  send_.flush(now);
  keep_buffers_free(poll);
  counters_.fragments_held.set(reassemble_.fragments_held());
  counters_.streams_unfinished.set(reassemble_.streams_unfinished());
  rte_rcu_qsbr_quiescent(setup_.shared.rcu, setup_.index);
  return work;
}

template <Side kSide>
size_t Worker::serve(const PollContext& poll) {
  if (!setup_.ports[kSide].is_in_service()) [[unlikely]] {
    return 0;
  }
  receive(setup_.ports[kSide].id, setup_.index, counters_.ports[kSide], burst_);
  serve_burst<kSide>(poll);
  return burst_.size;
}

void Worker::pass_waiting(Time now) {
  if (RegistrationQueue* queue = setup_.shared.registration_queue) queue->note_gap(now);
  for (const Side side : kSides) {
    do {
      receive(setup_.ports[side].id, setup_.index, counters_.ports[side], burst_);
      counters_.reasons.of(Reason::kAfterStall).add(burst_.size);
      TransmitQueue& queue = send_.onward_from(side);
      for (rte_mbuf* frame : burst_.all()) queue.push(frame, Priority::kOrdinary);
      queue.flush(now);
    } while (burst_.size == kBurst);
  }
}

size_t Worker::serve_mirror(const PollContext& poll) {
  if (!setup_.ports[kAccess].is_in_service()) return 0;
  const size_t size =
      split_mirror_->receive(poll.snapshot.guards, setup_.ports[kAccess].id, setup_.index);
  while (const std::optional<Side> side = split_mirror_->next(burst_)) {
    counters_.ports[*side].received.add(burst_.size);
    side == kAccess ? serve_burst<kAccess>(poll) : serve_burst<kCore>(poll);
  }
  return size;
}

template <Side kSide>
void Worker::serve_burst(const PollContext& poll) {
  for (size_t next = 0; next < burst_.size;) {
    next = specialised([this, &poll, next] { return bypass_.from(poll, kSide, burst_, next); });
    next = specialised([this, &poll, next] { return fill_batch(poll, kSide, next); });
    finish_batch(poll);
  }
}

/// From the frame at `next` on. Returns the first that is left.
size_t Worker::fill_batch(const PollContext& poll, Side side, size_t next) {
  const framing::Scope scope = poll.snapshot.scope(side);
  reassemble_.start_batch(poll, side, burst_);
  for (size_t unguarded = 0; next < burst_.size && unguarded < MediaBypass::kWorthwhile;) {
    while (burst_.read < std::min(next + kReadAhead, burst_.size))
      reassemble_.prefetch(read_next(scope, burst_));
    unguarded = burst_.contents[next].is_unguarded() ? unguarded + 1 : 0;
    if (!reassemble_.take(next++)) break;
  }
  if (next == burst_.size) reassemble_.stop_waiting();
  return next;
}

void Worker::finish_batch(const PollContext& poll) {
  if (batch_.side() == kAccess) {
    engine_.decide(poll.snapshot, batch_.contexts(), poll.now);
  } else {
    snoop_.from(poll, batch_.contexts());
  }
  act_.on(poll, batch_);
}

/// A few at a time, and only into free room: thousands may expire at once.
size_t Worker::release_expired(const PollContext& poll) {
  const Time due = holding_ ? poll.now : Time::max();
  reassemble_.expire_copies(due);
  size_t count = 0;
  for (; count < kBurst && send_.to(kCore).has_room(ReassemblySettings::kMaxFragments) &&
         reassemble_.expire_one(due);
       ++count) {
    finish_batch(poll);
  }
  if (reassemble_.streams_unfinished() == 0) return count;
  for (const Side side : kSides) {
    for (size_t n = 0; n < kBurst && reassemble_.expire_stream(poll, side, due); ++n, ++count)
      finish_batch(poll);
  }
  return count;
}

/// After the ports are served, where a response may have been waiting.
size_t Worker::attend_to_connections(const PollContext& poll) {
  size_t count = act_.takeover().is_idle() ? 0 : act_.takeover().retransmit(poll.now);
  for (size_t n = 0; n < kBurst && act_.silence_watch().is_due(poll.now); ++n, ++count) {
    act_.silence_watch().retransmit(poll, batch_);
    finish_batch(poll);
  }
  return count;
}

/// A port that cannot refill its receive queue loses frames of every kind. So when the pool runs
/// low, ordinary frames give up their buffers first.
void Worker::keep_buffers_free(const PollContext& poll) {
  act_.refill_reserve();
  if (!send_.congested() && reassemble_.fragments_held() == 0 && !reassemble_.has_copies()) return;
  const rte_mempool* pool = setup_.pool;
  // Not `rte_mempool_avail_count`, which reads every other core's cache.
  const unsigned available = rte_mempool_get_ops(pool->ops_index)->get_count(pool);
  if (available >= std::min(pool->size / 8, 1024U)) return;
  for (size_t n = 0; n < kBurst && reassemble_.make_room(); ++n) act_.on(poll, batch_);
  for (size_t n = 0; n < kBurst && reassemble_.drop_copy();) ++n;
  send_.shed(size_t{2} * kBurst);
}

void Worker::abandon_backlog() {
  while (reassemble_.expire_one(Time::max())) act_.on({snapshot(), Time{}}, batch_);
  counters_.fragments_held.set(0);
  send_.abandon();
}

}  // namespace sosgate::dataplane
