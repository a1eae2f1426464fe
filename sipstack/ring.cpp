#include "sipstack/ring.h"

#include <liburing.h>

namespace sosgate::sipstack {

void CloseRing::operator()(io_uring* ring) const {
  io_uring_queue_exit(ring);
  delete ring;
}

Ring open_ring(uint32_t requests, uint32_t outcomes, uint32_t flags) {
  auto ring = std::make_unique<io_uring>();
  io_uring_params wishes{.cq_entries = outcomes, .flags = flags | IORING_SETUP_CQSIZE};
  return Ring(io_uring_queue_init_params(requests, ring.get(), &wishes) == 0 ? ring.release()
                                                                             : nullptr);
}

}  // namespace sosgate::sipstack
