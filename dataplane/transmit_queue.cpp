#include "dataplane/transmit_queue.h"

#include <rte_ethdev.h>

#include <utility>

#include "sosgate/net/packet.h"

namespace sosgate::dataplane {
namespace {

using namespace std::chrono_literals;

constexpr size_t kLargestBurst = 64;

// A driver may refuse one frame for ever, and with it all that follow. The wait for an emergency
// frame is SIP's T2, by when the phone has sent it again.
constexpr Time kOrdinaryTimeout = 100ms;
constexpr Time kEmergencyTimeout = 4s;
// Then the port itself is at fault. An INVITE that left much later would ring with no caller.
constexpr Time kDeadPortTimeout = 10s;

}  // namespace

TransmitQueue::TransmitQueue(const PortTraits& port, uint16_t queue, PortCounters& counters)
    : port_(port), queue_(queue), counters_(counters) {}

void TransmitQueue::flush(Time now) {
  if (emergency_.empty() && ordinary_.empty()) {
    if (xdp_.is_behind()) xdp_.catch_up();
    congested_ = false;
    return;
  }
  if (send() != 0 || !congested_) last_sent_ = last_progress_ = now;
  congested_ = !emergency_.empty() || !ordinary_.empty();

  Fifo& blocked = emergency_.empty() ? ordinary_ : emergency_;
  if (now - last_sent_ > kDeadPortTimeout) {
    abandon();
  } else if (now - last_progress_ > (emergency_.empty() ? kOrdinaryTimeout : kEmergencyTimeout)) {
    drop(blocked.front()[0], Drop::kPortStalled);
    blocked.pop_front(1);
    last_progress_ = now;
  }
}

/// One burst can complete datagrams of thousands of fragments, with the port not at fault.
bool TransmitQueue::make_room(rte_mbuf* frame, Fifo& fifo, Priority priority) {
  if (!congested_ && send() != 0 && fifo.size() < room_for(priority)) return true;
  if (fifo.size() < room_for(Priority::kSyn) &&
      net::is_link_control({rte_pktmbuf_mtod(frame, const uint8_t*), frame->data_len})) {
    return true;
  }
  drop(frame, &fifo == &ordinary_ ? Drop::kOrdinaryQueueFull : Drop::kEmergencyQueueFull);
  return false;
}

size_t TransmitQueue::waiting(uint64_t flow) const {
  return ordinary_.count(static_cast<uint32_t>(flow));
}

bool TransmitQueue::promote(uint64_t flow, size_t waiting) {
  if (emergency_.size() + waiting >= kEmergencyCapacity) return false;
  ordinary_.move(static_cast<uint32_t>(flow), emergency_);
  return true;
}

void TransmitQueue::assign_flow(const rte_mbuf* frame, uint64_t flow) {
  ordinary_.assign_flow(frame, static_cast<uint32_t>(flow));
}

void TransmitQueue::Fifo::push_all(std::span<rte_mbuf* const> frames) {
  while (!frames.empty()) {
    const size_t at = tail_ & mask_;
    const size_t count = std::min(frames.size(), slots_.size() - at);
    std::copy_n(frames.data(), count, &slots_[at]);
    std::fill_n(&flows_[at], count, 0);
    tail_ += count;
    frames = frames.subspan(count);
  }
}

size_t TransmitQueue::Fifo::count(uint32_t flow) const {
  size_t found = 0;
  for (size_t at = head_; at != tail_; ++at) found += flows_[at & mask_] == flow ? 1U : 0U;
  return found;
}

void TransmitQueue::Fifo::move(uint32_t flow, Fifo& to) {
  const size_t end = std::exchange(tail_, head_);
  for (size_t at = head_; at != end; ++at)
    (flows_[at & mask_] == flow ? to : *this).push(slots_[at & mask_], flows_[at & mask_]);
}

void TransmitQueue::Fifo::assign_flow(const rte_mbuf* frame, uint32_t flow) {
  size_t at = tail_;
  while (at != head_ && slots_[(at - 1) & mask_] != frame) --at;
  if (at != head_) flows_[(at - 1) & mask_] = flow;
}

size_t TransmitQueue::send() {
  if (port_.is_mirror) [[unlikely]] {
    return discard();
  }
  if (!port_.is_in_service()) [[unlikely]] {
    return 0;
  }
  size_t sent = send(emergency_);
  if (emergency_.empty()) sent += send(ordinary_);
  counters_.sent.add(sent);
  return sent;
}

size_t TransmitQueue::send(Fifo& fifo) {
  const bool by_xdp = port_.is_af_xdp_in_copy_mode;
  size_t total = 0;
  while (!fifo.empty()) {
    const std::span<rte_mbuf*> frames = fifo.front();
    const auto offered = static_cast<uint16_t>(
        std::min(frames.size(), by_xdp ? XdpSender::kLargestBurst : kLargestBurst));
    const uint16_t taken = by_xdp ? xdp_.send(frames.first(offered))
                                  : rte_eth_tx_burst(port_.id, queue_, frames.data(), offered);
    fifo.pop_front(taken);
    total += taken;
    if (taken < offered) break;
  }
  return total;
}

size_t TransmitQueue::discard() {
  const size_t count = emergency_.size() + ordinary_.size();
  for (Fifo* fifo : {&emergency_, &ordinary_}) {
    while (!fifo->empty()) rte_pktmbuf_free(fifo->pop_back());
  }
  return count;
}

bool TransmitQueue::can_send_chain(rte_mbuf* frame) const {
  return port_.sends_chains ||
         (rte_mbuf_refcnt_read(frame) == 1 && rte_pktmbuf_linearize(frame) == 0);
}

void TransmitQueue::shed(size_t count) {
  for (; count > 0 && !ordinary_.empty(); --count) drop(ordinary_.pop_back(), Drop::kBuffersShort);
}

void TransmitQueue::abandon() {
  for (Fifo* fifo : {&emergency_, &ordinary_}) {
    while (!fifo->empty()) drop(fifo->pop_back(), Drop::kPortStalled);
  }
}

void TransmitQueue::drop(rte_mbuf* frame, Drop why) {
  counters_.drops.of(why).add();
  rte_pktmbuf_free(frame);
}

}  // namespace sosgate::dataplane
