#pragma once

#include <vector>

#include "dataplane/mbuf_pool.h"
#include "dataplane/transmit_queue.h"
#include "sosgate/net/reply_frames.h"
#include "sosgate/net/tcp.h"

namespace sosgate::dataplane {

/// Puts a response into mbufs. The first is the request's own, so most responses need no new
/// buffer; for emergencies that do, a few are kept in reserve.
class Responder {
 public:
  static constexpr size_t kReserve = 16;

  explicit Responder(rte_mempool* pool);
  Responder(const Responder&) = delete;
  Responder& operator=(const Responder&) = delete;
  ~Responder();

  /// Takes `request` over, unless there are too few buffers: then it returns false.
  bool send(const net::ReplyFrames& reply, Frames request, Priority priority, TransmitQueue& queue);
  /// In a new buffer. Without one the segment is lost, as it may be on any link.
  void send(const net::Way& way, const net::TcpSegment& segment, Priority priority,
            TransmitQueue& queue);

  void refill() {
    while (reserve_.size() < kReserve) {
      rte_mbuf* buffer = rte_pktmbuf_alloc(pool_);
      if (buffer == nullptr) return;
      reserve_.push_back(buffer);
    }
  }

 private:
  [[gnu::noinline]] bool send_any(net::ReplyFrames reply, Frames request, Priority priority,
                                  TransmitQueue& queue);
  rte_mbuf* allocate(Priority priority);

  rte_mempool* pool_;
  std::vector<rte_mbuf*> reserve_;
  std::vector<rte_mbuf*> frames_;
};

}  // namespace sosgate::dataplane
