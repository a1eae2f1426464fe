#include "dataplane/stages/read.h"

#include <rte_ethdev.h>

namespace sosgate::dataplane {
namespace {

[[gnu::noinline]] void blame_checksum(Bytes frame, framing::Contents& contents) {
  if (net::parse_packet(frame, contents.packet) == net::Framing::kIp)
    contents.give_up(Reason::kBadChecksum);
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

  // A prefetch waits for its page's address. Only side by side do those waits overlap.
  for (const rte_mbuf* frame : burst.all()) prefetch(frame);
  for (size_t n = 0; n < std::min(burst.size, kFramesAhead); ++n)
    fetch(burst.frames[n], burst.expects_esp());
}

const framing::Contents& read_next(const framing::Scope& scope, Burst& burst) {
  const size_t n = burst.read++;
  if (n + kFramesAhead < burst.size) fetch(burst.frames[n + kFramesAhead], burst.expects_esp());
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
