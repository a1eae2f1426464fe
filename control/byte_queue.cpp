#include "control/byte_queue.h"

#include <rte_errno.h>
#include <rte_ring.h>

#include <atomic>

#include "sosgate/base/bytes.h"
#include "sosgate/base/status.h"

namespace sosgate::control {
namespace {

// An item is its size and its bytes, in as many blocks as that takes.
constexpr unsigned kBlock = 64;

constexpr unsigned kOneToOne = RING_F_SP_ENQ | RING_F_SC_DEQ;

unsigned blocks_in(size_t megabytes) { return static_cast<unsigned>((megabytes << 20) / kBlock); }

unsigned blocks_for(size_t size) {
  return static_cast<unsigned>((sizeof size + size + kBlock - 1) / kBlock);
}

}  // namespace

void ByteQueue::Free::operator()(rte_ring* ring) const { rte_ring_free(ring); }

ByteQueue::ByteQueue()
    : pushed_(size_t{blocks_for(kLongestItem)} * kBlock), popped_(pushed_.size()) {}

absl::StatusOr<ByteQueue> ByteQueue::create(size_t megabytes) {
  static std::atomic<unsigned> serial;
  ByteQueue queue;
  queue.ring_ = rte_ring_create_elem(cat("bytes", serial++).c_str(), kBlock, blocks_in(megabytes),
                                     SOCKET_ID_ANY, kOneToOne);
  if (queue.ring_ == nullptr)
    return failure("no memory for a queue: ", rte_strerror(rte_errno), "; give DPDK more");
  queue.in_dpdk_.reset(queue.ring_);
  // Once round the ring, so that a worker meets no page fault there.
  const std::string filler((64 << 10) - sizeof(size_t), '\0');
  for (size_t n = 0; n < megabytes * 16; ++n) {
    queue.push({filler});
    queue.pop();
  }
  return queue;
}

ByteQueue ByteQueue::on_heap(size_t megabytes) {
  ByteQueue queue;
  queue.on_heap_.resize(
      static_cast<size_t>(rte_ring_get_memsize_elem(kBlock, blocks_in(megabytes))));
  queue.ring_ = reinterpret_cast<rte_ring*>(queue.on_heap_.data());
  rte_ring_init(queue.ring_, "bytes", blocks_in(megabytes), kOneToOne);
  return queue;
}

bool ByteQueue::push(std::initializer_list<std::string_view> parts) {
  size_t size = 0;
  for (const std::string_view part : parts) {
    if (size + part.size() > kLongestItem) return false;
    std::copy(part.begin(), part.end(), &pushed_[sizeof size + size]);
    size += part.size();
  }
  store(pushed_.data(), size);
  return rte_ring_sp_enqueue_bulk_elem(ring_, pushed_.data(), kBlock, blocks_for(size), nullptr) !=
         0;
}

bool ByteQueue::is_half_full() const {
  return rte_ring_count(ring_) >= rte_ring_get_capacity(ring_) / 2;
}

std::optional<std::string_view> ByteQueue::pop() {
  if (rte_ring_sc_dequeue_elem(ring_, popped_.data(), kBlock) != 0) return std::nullopt;
  const auto size = load<size_t>(popped_.data());
  rte_ring_sc_dequeue_bulk_elem(ring_, &popped_[kBlock], kBlock, blocks_for(size) - 1, nullptr);
  return std::string_view(&popped_[sizeof size], size);
}

}  // namespace sosgate::control
