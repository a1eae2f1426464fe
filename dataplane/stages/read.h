#pragma once

#include "dataplane/stages/batch.h"

/// The first stage: takes a burst from a port, and reads each frame's framing.
namespace sosgate::dataplane {

/// As far as the port can tell.
inline bool has_bad_checksum(const rte_mbuf* frame) {
  const uint64_t flags = frame->ol_flags;
  if ((flags & (RTE_MBUF_F_RX_IP_CKSUM_BAD | RTE_MBUF_F_RX_L4_CKSUM_BAD)) == 0) [[likely]] {
    return false;
  }
  return (flags & RTE_MBUF_F_RX_IP_CKSUM_MASK) == RTE_MBUF_F_RX_IP_CKSUM_BAD ||
         (flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) == RTE_MBUF_F_RX_L4_CKSUM_BAD;
}

/// Of a chain of buffers, the first.
inline Bytes start_of(const rte_mbuf* frame) {
  return {rte_pktmbuf_mtod(frame, const uint8_t*), frame->data_len};
}

void receive(uint16_t port, uint16_t queue, PortCounters& counters, Burst& burst);

/// How long before it is read a frame is fetched.
inline constexpr size_t kFramesAhead = 8;

/// Reads the first frame that is unread. Of a chain of buffers it reads the first: the next stage
/// reads it whole.
const framing::Contents& read_next(const framing::Scope& scope, Burst& burst);
/// `bytes` are those of `frame`.
void read_framing(const framing::Scope& scope, const rte_mbuf* frame, Bytes bytes,
                  framing::Contents& contents);

}  // namespace sosgate::dataplane
