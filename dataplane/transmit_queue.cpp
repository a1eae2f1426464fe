#include "dataplane/transmit_queue.h"

#include <rte_ethdev.h>

namespace sosgate::dataplane {
namespace {

using namespace std::chrono_literals;

constexpr size_t kLargestBurst = 64;

// A driver may refuse one frame for ever, and with it all that follow. The wait for an emergency
// frame is SIP's T2, by when the phone has sent it again.
constexpr Time kOrdinaryPatience = 100ms;
constexpr Time kEmergencyPatience = 4s;

}  // namespace

TransmitQueue::TransmitQueue(const PortTraits& port, uint16_t queue, PortCounters& counters)
    : port_(port), queue_(queue), counters_(counters) {}

void TransmitQueue::flush(Time now) {
  if (empty()) {
    congested_ = false;
    return;
  }
  if (send() != 0 || !congested_) last_progress_ = now;
  congested_ = !empty();

  Fifo& blocked = emergency_.empty() ? ordinary_ : emergency_;
  if (now - last_progress_ > (emergency_.empty() ? kOrdinaryPatience : kEmergencyPatience)) {
    drop(blocked.front()[0], Drop::kPortStalled);
    blocked.pop_front(1);
    last_progress_ = now;
  }
}

/// One burst can complete datagrams of thousands of fragments, with the port not at fault.
void TransmitQueue::push_into_full(rte_mbuf* frame, Fifo& fifo) {
  if (!congested_ && send() != 0 && fifo.push(frame)) return;
  drop(frame, &fifo == &ordinary_ ? Drop::kOrdinaryQueueFull : Drop::kEmergencyQueueFull);
}

size_t TransmitQueue::send() {
  size_t sent = send(emergency_);
  if (emergency_.empty()) sent += send(ordinary_);
  counters_.sent.add(sent);
  return sent;
}

size_t TransmitQueue::send(Fifo& fifo) const {
  size_t total = 0;
  while (!fifo.empty()) {
    const std::span<rte_mbuf*> frames = fifo.front();
    const auto offered = static_cast<uint16_t>(std::min(frames.size(), kLargestBurst));
    const uint16_t taken = rte_eth_tx_burst(port_.id, queue_, frames.data(), offered);
    fifo.pop_front(taken);
    total += taken;
    if (taken < offered) break;
  }
  return total;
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
