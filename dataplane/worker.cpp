#include "dataplane/worker.h"

#include <rte_ethdev.h>
#include <rte_rcu_qsbr.h>

namespace sosgate::dataplane {
namespace {

using Holds = Pipeline::Holds;

bool has_bad_checksum(const rte_mbuf* frame) {
  return (frame->ol_flags & RTE_MBUF_F_RX_IP_CKSUM_MASK) == RTE_MBUF_F_RX_IP_CKSUM_BAD ||
         (frame->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) == RTE_MBUF_F_RX_L4_CKSUM_BAD;
}

Holds open_frame(const rte_mbuf* frame, net::Packet& packet) {
  if (frame->nb_segs != 1 || has_bad_checksum(frame) ||
      net::parse_packet({rte_pktmbuf_mtod(frame, const uint8_t*), frame->data_len}, packet) !=
          net::Framing::kIp) {
    return Holds::kOther;
  }
  return packet.is_fragment() ? Holds::kFragment : Holds::kDatagram;
}

}  // namespace

size_t Worker::buffers_held(const ReassemblySettings& reassembly) {
  return 2 * (TransmitQueue::kOrdinaryCapacity + TransmitQueue::kEmergencyCapacity) +
         reassembly.frames() + RegisterWatch::reassembly_for(reassembly).frames() +
         Responder::kReserve + kBurst;
}

Worker::Worker(const Setup& setup)
    : setup_(setup),
      to_access_(setup.ports[kAccess], setup.index, counters_.ports[kAccess]),
      to_core_(setup.ports[kCore], setup.index, counters_.ports[kCore]),
      responder_(setup.pool),
      fragments_(setup.reassembly, *this),
      pipeline_(setup.shared.engine_parts(setup.index)),
      engine_(setup.shared.engine_parts(setup.index)) {
  if (setup.shared.registrar != nullptr) {
    register_watch_.emplace(*setup.shared.registrar, setup.index, setup.reassembly, counters_);
  }
  rte_rcu_qsbr_thread_register(setup.shared.rcu, setup.index);
  rte_rcu_qsbr_thread_online(setup.shared.rcu, setup.index);
}

Worker::~Worker() {
  abandon_backlog();
  rte_rcu_qsbr_thread_offline(setup_.shared.rcu, setup_.index);
  rte_rcu_qsbr_thread_unregister(setup_.shared.rcu, setup_.index);
}

size_t Worker::poll(Time now) {
  now_ = now;
  snapshot_ = setup_.shared.snapshot->load(std::memory_order_acquire);
  tracing_ = setup_.observer != nullptr && setup_.observer->wants_frames();

  size_t work = release_expired();
  work += serve_access();
  work += serve_core();
  to_core_.flush(now);
  to_access_.flush(now);
  keep_buffers_free();
  counters_.fragments_held.set(fragments_.held());

  snapshot_ = nullptr;
  tracing_ = false;
  rte_rcu_qsbr_quiescent(setup_.shared.rcu, setup_.index);
  return work;
}

/// A few at a time, and only into free room: thousands may expire at once.
size_t Worker::release_expired() {
  size_t count = 0;
  while (count < kBurst && to_core_.has_room(ReassemblySettings::kMaxFragments) &&
         fragments_.expire_one(holding_ ? now_ : Time::max())) {
    ++count;
  }
  return count;
}

size_t Worker::serve_access() {
  std::array<rte_mbuf*, kBurst> burst;
  const size_t size = rte_eth_rx_burst(to_access_.port().id, setup_.index, burst.data(), kBurst);
  counters_.ports[kAccess].received.add(size);
  if (size == 0) return 0;
  for (size_t n = 0; n < size; ++n) prefetch(burst[n]);
  specialised([this, &burst, size] {
    pipeline_.run(
        *snapshot_, now_, size,
        [&](size_t n) { return rte_pktmbuf_mtod(burst[n], const uint8_t*); },
        [&](size_t n, Pipeline::Lane& lane) {
          const Holds holds = open_frame(burst[n], lane.packet);
          if (holds != Holds::kFragment) [[likely]] {
            return holds;
          }
          return specialised(
              [this, rest = Frames(&burst[n], size - n), &lane] { return open_pair(rest, lane); });
        },
        [&](size_t n, Pipeline::Lane& lane) {
          if (lane.holds == Holds::kDatagram) [[likely]] {
            act({&burst[n], 1}, lane.packet, lane.engine);
          } else {
            close_other(Frames(&burst[n], size - n), lane);
          }
        });
  });
  return size;
}

size_t Worker::serve_core() {
  std::array<rte_mbuf*, kBurst> burst;
  const size_t size = rte_eth_rx_burst(to_core_.port().id, setup_.index, burst.data(), kBurst);
  counters_.ports[kCore].received.add(size);
  counters_.reasons.of(Reason::kFromCore).add(size);
  if (register_watch_) {
    register_watch_->expire(now_);
    if (size != 0) register_watch_->look_at({burst.data(), size}, snapshot_->guards, now_);
  }
  for (size_t n = 0; tracing_ && n < size; ++n) trace({&burst[n], 1}, nullptr, Reason::kFromCore);
  for (size_t n = 0; n < size; ++n) to_access_.push(burst[n], Priority::kOrdinary);
  return size;
}

/// Two fragments side by side need no place in the reassembler, and an ordinary call no joining. A
/// trace wants every message whole.
Holds Worker::open_pair(Frames burst, Pipeline::Lane& lane) {
  net::Packet second;
  if (fragment_in_lanes_ || tracing_ || burst.size() < 2 ||
      !snapshot_->guards.covers(lane.packet.destination) ||
      open_frame(burst[1], second) != Holds::kFragment ||
      second.fragment_offset + second.payload.size() > Pipeline::kMaxPairSize ||
      !fragments_.is_pair(lane.packet, second)) {
    fragment_in_lanes_ = true;
    return Holds::kFragment;
  }
  lane.sequel = second.payload;
  return Holds::kPair;
}

void Worker::close_other(Frames burst, Pipeline::Lane& lane) {
  if (lane.holds == Holds::kPair)
    return specialised([&] { act(burst.first(2), lane.packet, lane.engine); });
  fragment_in_lanes_ = false;
  rte_mbuf* const frame = burst[0];
  const Frames frames = burst.first(1);
  net::Packet& packet = lane.packet;
  const net::Framing framing = lane.holds == Holds::kFragment
                                   ? net::Framing::kIp
                                   : net::parse_packet(reader_.read(frame), packet);
  if (framing != net::Framing::kIp) {
    pass_unread(frames, framing == net::Framing::kNotIp ? Reason::kNotIp : Reason::kMalformed,
                Priority::kOrdinary);
  } else if (packet.is_fragment() && net::may_be_udp(packet) &&
             snapshot_->guards.covers(packet.destination)) {
    const bool urgent = packet.fragment_offset == 0 &&
                        specialised([&] { return engine_.looks_urgent(*snapshot_, packet); });
    fragments_.add(frame, packet, urgent, now_);
  } else if (has_bad_checksum(frame)) {
    pass_unread(frames, Reason::kBadChecksum, Priority::kOrdinary);
  } else {
    decide(frames, packet);
  }
}

void Worker::decide(Frames frames, const net::Packet& datagram) {
  engine_.decide(*snapshot_, datagram, now_);
  specialised([&] { act(frames, datagram, engine_); });
}

void Worker::act(Frames frames, const net::Packet& datagram, Engine& engine) {
  Reason reason = engine.verdict();
  if (engine.is_request() && setup_.observer != nullptr)
    setup_.observer->on_verdict(*snapshot_, engine, reason, now_);
  if (tracing_) trace(frames, &engine, reason);
  const Fate fate = fate_of(reason);
  if (fate != Fate::kAnswer && fate != Fate::kAbsorb) {
    pass(frames, priority_of(engine));
  } else if (snapshot_->monitor) {
    counters_.events.of(Event::kMonitored).add();
    pass(frames, priority_of(engine));
  } else if (fate == Fate::kAnswer) {
    reason = answer(frames, datagram, engine);
  } else {
    for (rte_mbuf* frame : frames) rte_pktmbuf_free(frame);
  }
  count(frames, reason);
}

Reason Worker::answer(Frames frames, const net::Packet& datagram, Engine& engine) {
  // While the access port keeps up, a flood of requests that are answered starves no one.
  const Priority priority =
      engine.urgent() && !to_access_.congested() ? Priority::kEmergency : priority_of(engine);
  const net::ReplyFrames reply =
      engine.frames(datagram, setup_.mtu, to_access_.port().offloads_checksums);
  if (!responder_.send(reply, frames, priority, to_access_)) [[unlikely]] {
    pass(frames, priority);
    return Reason::kNoBuffer;
  }
  if (engine.call() != nullptr && engine.call()->schema_version_unlisted) {
    counters_.events.of(Event::kSchemaVersionUnlisted).add();
  }
  return engine.verdict();
}

void Worker::on_given_up(Frames frames, Reason reason, const net::Address& source, bool urgent) {
  const bool polling = snapshot_ != nullptr;
  pass_unread(frames, reason,
              urgent && polling
                  ? unless_flooding(flood_guard_.admit(snapshot_->source_rate, source, now_))
                  : Priority::kOrdinary);
}

Priority Worker::priority_of(Engine& engine) {
  if (!engine.urgent()) return Priority::kOrdinary;
  return unless_flooding(flood_guard_.admit(snapshot_->phone_rate, snapshot_->source_rate,
                                            engine.headers(), engine.source(), now_));
}

Priority Worker::unless_flooding(bool admitted) {
  if (admitted) return Priority::kEmergency;
  counters_.events.of(Event::kFloodDemoted).add();
  return Priority::kOrdinary;
}

void Worker::pass(Frames frames, Priority priority) {
  for (rte_mbuf* frame : frames) to_core_.push(frame, priority);
}

void Worker::pass_unread(Frames frames, Reason reason, Priority priority) {
  if (tracing_) trace(frames, nullptr, reason);
  count(frames, reason);
  pass(frames, priority);
}

void Worker::trace(Frames frames, Engine* engine, Reason reason) {
  for (size_t n = 0; n < frames.size(); ++n) {
    setup_.observer->on_frame(*snapshot_, trace_reader_.read(frames[n]), n, engine, reason, now_);
  }
}

void Worker::count(Frames frames, Reason reason) {
  counters_.reasons.of(reason).add();
  if (frames.size() > 1) counters_.reasons.of(Reason::kFragmentJoined).add(frames.size() - 1);
}

/// A port that cannot refill its receive queue loses frames of every kind. So when the pool runs
/// low, ordinary frames give up their buffers first.
void Worker::keep_buffers_free() {
  responder_.refill();
  if (!to_core_.congested() && !to_access_.congested() && fragments_.held() == 0) return;
  const rte_mempool* pool = setup_.pool;
  // Not `rte_mempool_avail_count`, which reads every other core's cache.
  const unsigned available = rte_mempool_get_ops(pool->ops_index)->get_count(pool);
  if (available >= std::min(pool->size / 8, 1024U)) return;
  for (size_t n = 0; n < kBurst && fragments_.make_room();) ++n;
  for (size_t n = 0; n < kBurst && register_watch_ && register_watch_->make_room();) ++n;
  for (TransmitQueue* queue : {&to_core_, &to_access_}) {
    if (queue->congested()) queue->shed(size_t{2} * kBurst);
  }
}

void Worker::abandon_backlog() {
  fragments_.give_up_all();
  counters_.fragments_held.set(0);
  to_core_.abandon();
  to_access_.abandon();
}

}  // namespace sosgate::dataplane
