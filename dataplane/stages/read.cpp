#include "dataplane/stages/read.h"

#include <rte_ethdev.h>

namespace sosgate::dataplane {
namespace {

constexpr size_t kFramesAhead = 8;

bool has_bad_checksum(const rte_mbuf* frame) {
  const uint64_t flags = frame->ol_flags;
  if ((flags & (RTE_MBUF_F_RX_IP_CKSUM_BAD | RTE_MBUF_F_RX_L4_CKSUM_BAD)) == 0) [[likely]] {
    return false;
  }
  return (flags & RTE_MBUF_F_RX_IP_CKSUM_MASK) == RTE_MBUF_F_RX_IP_CKSUM_BAD ||
         (flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) == RTE_MBUF_F_RX_L4_CKSUM_BAD;
}

[[gnu::noinline]] void blame_checksum(Bytes frame, framing::Contents& contents) {
  if (net::parse_packet(frame, contents.packet) == net::Framing::kIp)
    contents.give_up(Reason::kBadChecksum);
}

Bytes start_of(const rte_mbuf* frame) {
  return {rte_pktmbuf_mtod(frame, const uint8_t*), frame->data_len};
}

void fetch(const rte_mbuf* frame, bool trailer) {
  const Bytes bytes = start_of(frame);
  framing::prefetch_start(bytes);
  if (trailer) framing::prefetch_trailer(bytes);
}

}  // namespace

void receive(uint16_t port, uint16_t queue, PortCounters& counters, Burst& burst) {
  burst.restart();
  burst.size = rte_eth_rx_burst(port, queue, burst.frames.data(), Burst::kCapacity);
  counters.received.add(burst.size);
  // An mbuf tells where its bytes are, so it is fetched twice as far ahead.
  for (size_t n = 0; n < std::min(burst.size, 2 * kFramesAhead); ++n) prefetch(burst.frames[n]);
  for (size_t n = 0; n < std::min(burst.size, kFramesAhead); ++n)
    fetch(burst.frames[n], burst.expects_esp());
}

void fetch_ahead(const Burst& burst, size_t n) {
  const Frames frames = burst.all();
  if (n + 2 * kFramesAhead < frames.size()) prefetch(frames[n + 2 * kFramesAhead]);
  if (n + kFramesAhead < frames.size()) fetch(frames[n + kFramesAhead], burst.expects_esp());
}

const framing::Contents& read_next(const framing::Scope& scope, Burst& burst) {
  const size_t n = burst.read++;
  fetch_ahead(burst, n);
  framing::Contents& contents = burst.contents[n];
  read_framing(scope, burst.frames[n], start_of(burst.frames[n]), contents);
  if (contents.carried.has(framing::Layer::kEsp))
    burst.esp_until = burst.serial + Burst::kEspMemory;
  return contents;
}

void read_framing(const framing::Scope& scope, const rte_mbuf* frame, Bytes bytes,
                  framing::Contents& contents) {
  framing::read_frame(scope, bytes, contents);
  // A port cannot judge the UDP checksum of a fragment.
  if (has_bad_checksum(frame) && contents.holds != framing::Holds::kFragment) [[unlikely]] {
    blame_checksum(bytes, contents);
  }
}

}  // namespace sosgate::dataplane
