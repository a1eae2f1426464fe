// The least that a loop on the same ports must do.
#include <rte_ethdev.h>

#include "bench/station.h"
#include "dataplane/stages/read.h"
#include "sosgate/net/checksum.h"

namespace sosgate::bench {
namespace {

/// Of the headers, after `prefetch_start`.
void prefetch_rest(const uint8_t* frame) {
  for (size_t at = 192; at < 1024; at += 64) prefetch(frame + at);
}

/// Reads each header byte once, copies a reply over the request, and sums it. It is told where the
/// headers end, and uses the product's widest vector code.
size_t floor_poll(uint16_t port, Bytes reply, const uint16_t*& header_size) {
  std::array<rte_mbuf*, dataplane::Worker::kBurst> burst;
  benchmark::DoNotOptimize(monotonic_now());
  const uint16_t size = rte_eth_rx_burst(port, 0, burst.data(), burst.size());
  specialised([&] {
    const auto start_of = [&](size_t n) { return rte_pktmbuf_mtod(burst[n], uint8_t*); };
    for (size_t n = 0; n < size; ++n) framing::prefetch_start({start_of(n), burst[n]->data_len});
    for (size_t n = 0; n < size; ++n) {
      if (n + 2 < size) prefetch_rest(start_of(n + 2));
      uint8_t* const frame = start_of(n);
      benchmark::DoNotOptimize(net::sum_words({frame, *header_size++}));
      store(frame + 40, net::fold(net::copy_and_sum(frame, reply)));
      burst[n]->pkt_len = burst[n]->data_len = static_cast<uint16_t>(reply.size());
    }
  });
  return rte_eth_tx_burst(port, 0, burst.data(), size);
}

/// It fetches ahead as the worker does.
size_t forward(uint16_t from, uint16_t to) {
  constexpr size_t kAhead = dataplane::kFramesAhead;
  std::array<rte_mbuf*, dataplane::Worker::kBurst> burst;
  const size_t size = rte_eth_rx_burst(from, 0, burst.data(), burst.size());
  const auto ip_of = [&](size_t n) {
    return rte_pktmbuf_mtod_offset(burst[n], const uint8_t*, net::kEthernetSize);
  };
  for (size_t n = 0; n < size; ++n) prefetch(burst[n]);
  for (size_t n = 0; n < std::min(size, kAhead); ++n) prefetch(ip_of(n));
  for (size_t n = 0; n < size; ++n) {
    if (n + kAhead < size) prefetch(ip_of(n + kAhead));
    const uint8_t* const ip = ip_of(n);
    benchmark::DoNotOptimize(sosgate::load<uint32_t>(ip) ^ sosgate::load<uint64_t>(ip + 4) ^
                             sosgate::load<uint64_t>(ip + 12));
  }
  return rte_eth_tx_burst(to, 0, burst.data(), static_cast<uint16_t>(size));
}

}  // namespace

Figures time_forwarder(const Corpus& corpus) {
  const auto [access, core] = shared_wire().setup_for(0, {}).ports;
  load(corpus, 0);
  const Time spent = timed([from = access.id, to = core.id] {
    while (forward(from, to) + forward(to, from) != 0) {
    }
  });
  unload(corpus, 0);
  return {{"ns", nanoseconds(spent) / static_cast<double>(corpus.size())}};
}

Figures time_floor(const Corpus& corpus) {
  std::vector<uint16_t> header_sizes;
  size_t reply_bytes = 0;
  test::Gate gate(gate_config());
  for (const Sample& sample : corpus) {
    header_sizes.push_back(static_cast<uint16_t>(sample.frames[0].size() - sample.message.size() +
                                                 sample.message.find("\r\n\r\n")));
    gate.decide(sample.message);
    reply_bytes +=
        gate.last.verdict.response.size() + sample.frames[0].size() - sample.message.size();
  }
  const std::vector<uint8_t> reply(reply_bytes / corpus.size(), 'r');

  dataplane::MemoryWire& wire = shared_wire();
  const uint16_t port = wire.setup_for(0, {}).ports[kAccess].id;
  constexpr size_t kPassesOfFloor = 2;
  Time total{};
  for (size_t pass = 0; pass < kPassesOfFloor; ++pass) {
    load(corpus, 0);
    const uint16_t* header_size = header_sizes.data();
    total += timed([&] {
      while (floor_poll(port, reply, header_size) != 0) {
      }
    });
    size_t sent = 0;
    for (rte_mbuf* frame = nullptr; wire.take(kAccess, 0, {&frame, 1}) != 0; ++sent) {
      require(as_text({rte_pktmbuf_mtod_offset(frame, uint8_t*, 42), frame->data_len - 42U}) ==
                  as_text(Bytes(reply).subspan(42)),
              "the floor copied nothing");
      rte_pktmbuf_free(frame);
    }
    require(sent == corpus.size(), "the floor lost frames");
  }
  return {{"ns", nanoseconds(total) / static_cast<double>(corpus.size() * kPassesOfFloor)}};
}

}  // namespace sosgate::bench
