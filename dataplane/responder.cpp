#include "dataplane/responder.h"

namespace sosgate::dataplane {
namespace {

/// A response of 64 kB at the least MTU that the configuration allows.
constexpr size_t kMaxFrames = 128;

bool can_overwrite(const rte_mbuf* frame, size_t size) {
  return RTE_MBUF_DIRECT(frame) && frame->nb_segs == 1 && rte_mbuf_refcnt_read(frame) == 1 &&
         frame->data_off + size <= frame->buf_len;
}

void fill(rte_mbuf* frame, const net::ReplyFrames& reply, size_t index) {
  reply.write(index, rte_pktmbuf_mtod(frame, uint8_t*));
  frame->pkt_len = frame->data_len = static_cast<uint16_t>(reply.size(index));
  frame->ol_flags = 0;
  if (reply.offloaded()) {
    frame->ol_flags =
        RTE_MBUF_F_TX_UDP_CKSUM |
        (reply.v6() ? RTE_MBUF_F_TX_IPV6 : RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_IP_CKSUM);
    frame->tx_offload =
        rte_mbuf_tx_offload(reply.link_size(), reply.ip_size(), net::kUdpSize, 0, 0, 0, 0);
  }
}

}  // namespace

Responder::Responder(rte_mempool* pool) : pool_(pool), frames_(kMaxFrames) {
  reserve_.reserve(kReserve);
  refill();
}

Responder::~Responder() {
  for (rte_mbuf* buffer : reserve_) rte_pktmbuf_free(buffer);
}

bool Responder::send(const net::ReplyFrames& reply, Frames request, Priority priority,
                     TransmitQueue& queue) {
  rte_mbuf* const frame = request[0];
  if (reply.count() > 1 || !can_overwrite(frame, reply.size(0))) [[unlikely]] {
    return send_any(reply, request, priority, queue);
  }
  fill(frame, reply, 0);
  queue.push(frame, priority);
  for (rte_mbuf* other : request.subspan(1)) rte_pktmbuf_free(other);
  return true;
}

bool Responder::send_any(net::ReplyFrames reply, Frames request, Priority priority,
                         TransmitQueue& queue) {
  const size_t reused = can_overwrite(request[0], reply.size(0)) ? 1 : 0;
  frames_[0] = request[0];
  for (size_t n = reused; n < reply.count(); ++n) {
    frames_[n] = allocate(priority);
    if (frames_[n] == nullptr) {
      rte_pktmbuf_free_bulk(&frames_[reused], static_cast<unsigned>(n - reused));
      return false;
    }
  }
  for (rte_mbuf* frame : request.subspan(reused)) rte_pktmbuf_free(frame);
  for (size_t n = 0; n < reply.count(); ++n) {
    fill(frames_[n], reply, n);
    queue.push(frames_[n], priority);
  }
  return true;
}

void Responder::send(const net::Way& way, const net::TcpSegment& segment, Priority priority,
                     TransmitQueue& queue) {
  rte_mbuf* const frame = allocate(priority);
  if (frame == nullptr) return;
  way.write(segment, rte_pktmbuf_mtod(frame, uint8_t*));
  frame->pkt_len = frame->data_len = static_cast<uint16_t>(way.size_of(segment));
  queue.push(frame, priority);
}

rte_mbuf* Responder::allocate(Priority priority) {
  rte_mbuf* buffer = rte_pktmbuf_alloc(pool_);
  if (buffer == nullptr && priority == Priority::kEmergency && !reserve_.empty()) {
    buffer = reserve_.back();
    reserve_.pop_back();
  }
  return buffer;
}

}  // namespace sosgate::dataplane
