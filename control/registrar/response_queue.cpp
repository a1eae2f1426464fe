#include "control/registrar/response_queue.h"

#include <rte_errno.h>
#include <rte_ring.h>

#include <atomic>

#include "sosgate/base/status.h"
#include "sosgate/net/packet.h"

namespace sosgate::control {
namespace {

// An item is one block that describes it, then its text in as many as that takes.
constexpr unsigned kBlock = 64;

static_assert(sizeof(ResponseQueue::Item) <= kBlock);

unsigned blocks_for(size_t size) { return static_cast<unsigned>((size + kBlock - 1) / kBlock); }

}  // namespace

void ResponseQueue::Free::operator()(rte_ring* ring) const { rte_ring_free(ring); }

ResponseQueue::ResponseQueue()
    : pushed_(net::kMaxIpPayload + size_t{2} * kBlock), popped_(pushed_.size()) {}

absl::StatusOr<ResponseQueue> ResponseQueue::create() {
  static std::atomic<unsigned> serial;
  ResponseQueue queue;
  queue.ring_.reset(rte_ring_create_elem(cat("responses", serial++).c_str(), kBlock,
                                         (kMegabytes << 20) / kBlock, SOCKET_ID_ANY,
                                         RING_F_SP_ENQ | RING_F_SC_DEQ));
  if (!queue.ring_)
    return failure("no memory for the registrar's queue: ", rte_strerror(rte_errno));
  return queue;
}

bool ResponseQueue::push(const Item& item) {
  store(pushed_.data(), item);
  std::copy(item.headers.begin(), item.headers.end(), &pushed_[kBlock]);
  return rte_ring_sp_enqueue_bulk_elem(ring_.get(), pushed_.data(), kBlock,
                                       1 + blocks_for(item.headers.size()), nullptr) != 0;
}

bool ResponseQueue::pop(Item& item) {
  if (rte_ring_sc_dequeue_elem(ring_.get(), popped_.data(), kBlock) != 0) return false;
  item = load<Item>(popped_.data());
  rte_ring_sc_dequeue_bulk_elem(ring_.get(), popped_.data(), kBlock,
                                blocks_for(item.headers.size()), nullptr);
  item.headers = {popped_.data(), item.headers.size()};
  return true;
}

}  // namespace sosgate::control
