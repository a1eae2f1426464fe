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
              TransmitQueue::kEmergencyCapacity + JoinCopies::reassembly_for(reassembly).frames()) +
         reassembly.frames() + Responder::kReserve + kBurst;
}

Worker::Worker(const Setup& setup)
    : setup_(setup),
      engine_(setup.shared.engine_parts(setup.index)),
      send_(setup.ports, setup.index, counters_),
      skim_(setup, send_, counters_),
      act_(setup, send_, counters_),
      join_(setup, engine_, batch_, *this, counters_),
      learn_(setup.shared.registrar, setup.index, counters_),
      sort_(setup.ports[kAccess].is_mirror ? std::make_unique<Sort>() : nullptr) {
  rte_rcu_qsbr_thread_register(setup.shared.rcu, setup.index);
  rte_rcu_qsbr_thread_online(setup.shared.rcu, setup.index);
}

Worker::~Worker() {
  abandon_backlog();
  rte_rcu_qsbr_thread_offline(setup_.shared.rcu, setup_.index);
  rte_rcu_qsbr_thread_unregister(setup_.shared.rcu, setup_.index);
}

size_t Worker::poll(Time now) {
  const Round round{snapshot(), now, act_.tracing()};
  if (Admission* admission = round.snapshot.admission)
    admission->tick(round.snapshot.admission_rules, now);
  size_t work = release_expired(round);
  if (sort_) [[unlikely]] {
    work += serve_mirror(round);
  } else {
    work += serve<kAccess>(round);
    work += serve<kCore>(round);
  }
  send_.flush(now);
  keep_buffers_free(round);
  counters_.fragments_held.set(join_.fragments_held());
  counters_.streams_unfinished.set(join_.streams_unfinished());
  rte_rcu_qsbr_quiescent(setup_.shared.rcu, setup_.index);
  return work;
}

template <Side kSide>
size_t Worker::serve(const Round& round) {
  receive(setup_.ports[kSide].id, setup_.index, counters_.ports[kSide], burst_);
  serve_burst<kSide>(round);
  return burst_.size;
}

void Worker::pass_waiting(Time now) {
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

size_t Worker::serve_mirror(const Round& round) {
  const size_t size = sort_->receive(round.snapshot.guards, setup_.ports[kAccess].id, setup_.index);
  while (const std::optional<Side> side = sort_->next(burst_)) {
    counters_.ports[*side].received.add(burst_.size);
    side == kAccess ? serve_burst<kAccess>(round) : serve_burst<kCore>(round);
  }
  return size;
}

template <Side kSide>
void Worker::serve_burst(const Round& round) {
  for (size_t next = 0; next < burst_.size;) {
    next = specialised([this, &round, next] { return skim_.from(round, kSide, burst_, next); });
    next = specialised([this, &round, next] { return fill_batch(round, kSide, next); });
    finish_batch(round);
  }
}

/// From the frame at `next` on. Returns the first that is left.
size_t Worker::fill_batch(const Round& round, Side side, size_t next) {
  const framing::Scope scope = round.snapshot.scope(side);
  join_.start_batch(round, side, burst_);
  for (size_t bystanders = 0; next < burst_.size && bystanders < Skim::kWorthwhile;) {
    while (burst_.read < std::min(next + kReadAhead, burst_.size))
      join_.foresee(read_next(scope, burst_));
    bystanders = burst_.contents[next].is_unguarded() ? bystanders + 1 : 0;
    if (!join_.take(next++)) break;
  }
  if (next == burst_.size) join_.stop_waiting();
  return next;
}

void Worker::finish_batch(const Round& round) {
  if (batch_.side() == kAccess) {
    engine_.decide(round.snapshot, batch_.cases(), round.now);
  } else {
    learn_.from(round, batch_.cases());
  }
  act_.on(round, batch_);
}

/// A few at a time, and only into free room: thousands may expire at once.
size_t Worker::release_expired(const Round& round) {
  const Time due = holding_ ? round.now : Time::max();
  join_.expire_copies(due);
  size_t count = 0;
  for (; count < kBurst && send_.to(kCore).has_room(ReassemblySettings::kMaxFragments) &&
         join_.expire_one(due);
       ++count) {
    finish_batch(round);
  }
  if (join_.streams_unfinished() == 0) return count;
  for (const Side side : kSides) {
    for (size_t n = 0; n < kBurst && join_.expire_stream(round, side, due); ++n, ++count)
      finish_batch(round);
  }
  return count;
}

/// A port that cannot refill its receive queue loses frames of every kind. So when the pool runs
/// low, ordinary frames give up their buffers first.
void Worker::keep_buffers_free(const Round& round) {
  act_.refill_reserve();
  if (!send_.congested() && join_.fragments_held() == 0 && !join_.has_copies()) return;
  const rte_mempool* pool = setup_.pool;
  // Not `rte_mempool_avail_count`, which reads every other core's cache.
  const unsigned available = rte_mempool_get_ops(pool->ops_index)->get_count(pool);
  if (available >= std::min(pool->size / 8, 1024U)) return;
  for (size_t n = 0; n < kBurst && join_.make_room(); ++n) act_.on(round, batch_);
  for (size_t n = 0; n < kBurst && join_.drop_copy();) ++n;
  send_.shed(size_t{2} * kBurst);
}

void Worker::abandon_backlog() {
  while (join_.expire_one(Time::max())) act_.on({snapshot(), Time{}}, batch_);
  counters_.fragments_held.set(0);
  send_.abandon();
}

}  // namespace sosgate::dataplane
