#include "dataplane/memory_wire.h"

#include <rte_errno.h>
#include <rte_eth_ring.h>

#include <atomic>

#include "sosgate/base/status.h"

namespace sosgate::dataplane {
namespace {

std::string unique_name() {
  static std::atomic<unsigned> serial;
  return cat("wire", serial++);
}

void free_ring(rte_ring* ring) {
  for (void* frame = nullptr; rte_ring_dequeue(ring, &frame) == 0;) {
    rte_pktmbuf_free(static_cast<rte_mbuf*>(frame));
  }
  rte_ring_free(ring);
}

}  // namespace

MbufPool::Shape MemoryWire::Options::pool() const {
  const size_t each = Worker::buffers_held(settings.reassembly) + size_t{4} * ring_size + 2048;
  return {.count = buffers != 0 ? buffers : settings.workers * each,
          .mtu = settings.mtu,
          .packed = true};
}

absl::StatusOr<std::unique_ptr<MemoryWire>> MemoryWire::create(const Options& options) {
  std::unique_ptr<MemoryWire> wire(new MemoryWire(options.settings));
  SOSGATE_ASSIGN(wire->pool_, MbufPool::create(options.pool()));
  for (const Side side : kSides) SOSGATE_TRY(wire->add_port(side, options.ring_size));
  return wire;
}

absl::Status MemoryWire::add_port(Side side, uint32_t ring_size) {
  for (std::vector<rte_ring*>* rings : {&arriving_[side], &leaving_[side]}) {
    while (rings->size() < settings_.workers) {
      rte_ring* ring = rte_ring_create(unique_name().c_str(), ring_size, SOCKET_ID_ANY,
                                       RING_F_SP_ENQ | RING_F_SC_DEQ | RING_F_EXACT_SZ);
      if (ring == nullptr) return failure("cannot create a ring: ", rte_strerror(rte_errno));
      rings->push_back(ring);
    }
  }
  const std::string name = unique_name();
  const int id = rte_eth_from_rings(name.c_str(), arriving_[side].data(), settings_.workers,
                                    leaving_[side].data(), settings_.workers, 0);
  if (id < 0) return failure("cannot create a ring port: ", rte_strerror(rte_errno));
  SOSGATE_ASSIGN(ports_[side], Port::open(Device("net_ring_" + name), settings_, pool_.get()));
  return absl::OkStatus();
}

MemoryWire::~MemoryWire() {
  for (const Side side : kSides) {
    ports_[side].reset();
    for (rte_ring* ring : arriving_[side]) free_ring(ring);
    for (rte_ring* ring : leaving_[side]) free_ring(ring);
  }
}

Worker::Setup MemoryWire::setup_for(uint16_t worker, const SharedState& shared) const {
  return {.index = worker,
          .ports = {ports_[kAccess]->traits(), ports_[kCore]->traits()},
          .pool = pool_.get(),
          .shared = shared,
          .mtu = settings_.mtu,
          .reassembly = settings_.reassembly,
          .streams = settings_.streams};
}

}  // namespace sosgate::dataplane
