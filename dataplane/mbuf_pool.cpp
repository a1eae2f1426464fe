#include "dataplane/mbuf_pool.h"

#include <rte_errno.h>
#include <rte_mbuf_pool_ops.h>

#include <atomic>

#include "sosgate/base/status.h"

namespace sosgate::dataplane {
namespace {

constexpr size_t kPageSize = 4096;
constexpr size_t kObjectOverhead = sizeof(rte_mbuf) + 192;  // the pool's header and padding
constexpr size_t kLongestInPage = kPageSize - RTE_CACHE_LINE_SIZE - sizeof(rte_mbuf);
constexpr size_t kXdpHeadroom = 256;  // the kernel takes it from each buffer

}  // namespace

uint16_t MbufPool::Shape::buffer_size() const {
  const size_t frame = mtu + net::kMaxLinkSize + kXdpHeadroom;
  const size_t size =
      RTE_PKTMBUF_HEADROOM + std::max<size_t>(RTE_MBUF_DEFAULT_DATAROOM, RTE_ALIGN(frame, 1024));
  return static_cast<uint16_t>(one_page ? std::min(size, kLongestInPage) : size);
}

size_t MbufPool::Shape::megabytes() const {
  const size_t object = one_page ? kPageSize : buffer_size() + kObjectOverhead;
  // The pool's ring holds a pointer to each, and is rounded up to a power of two.
  return (count * ((packed ? object : RTE_ALIGN(object, kPageSize)) + 16) >> 20) + 4;
}

absl::StatusOr<MbufPool> MbufPool::create(const Shape& shape) {
  static std::atomic<unsigned> serial;
  const size_t object = sizeof(rte_mbuf) + shape.buffer_size();
  const bool packed = shape.packed || (rte_eal_has_hugepages() == 0 && object > kPageSize);
  // The padding that spreads buffers over the memory's channels would not fit beside the longest.
  const unsigned flags = (packed ? RTE_MEMPOOL_F_NO_IOVA_CONTIG : 0U) |
                         (shape.buffer_size() == kLongestInPage ? RTE_MEMPOOL_F_NO_SPREAD : 0U);
  MbufPool pool;
  pool.pool_.reset(rte_mempool_create_empty(
      cat("frames", serial++).c_str(), static_cast<unsigned>(shape.count),
      static_cast<unsigned>(object), static_cast<unsigned>(std::min<size_t>(256, shape.count / 32)),
      sizeof(rte_pktmbuf_pool_private), shape.socket, flags));
  int error = pool.pool_
                  ? rte_mempool_set_ops_byname(pool.get(), rte_mbuf_best_mempool_ops(), nullptr)
                  : -rte_errno;
  if (error == 0) {
    rte_pktmbuf_pool_init(pool.get(), nullptr);
    error = rte_mempool_populate_default(pool.get());
  }
  if (error < 0) {
    return failure("cannot allocate ", shape.count, " packet buffers (", shape.megabytes(),
                   " MB): ", rte_strerror(-error),
                   "; reserve more hugepages on the access port's NUMA node, or raise EAL's -m");
  }
  rte_mempool_obj_iter(pool.get(), rte_pktmbuf_init, nullptr);
  return pool;
}

rte_mbuf* copy_into(rte_mempool* pool, Bytes frame) {
  rte_mbuf* head = nullptr;
  do {
    rte_mbuf* segment = rte_pktmbuf_alloc(pool);
    if (segment == nullptr) {
      rte_pktmbuf_free(head);
      return nullptr;
    }
    const auto size =
        static_cast<uint16_t>(std::min<size_t>(frame.size(), rte_pktmbuf_tailroom(segment)));
    std::copy_n(frame.data(), size, rte_pktmbuf_mtod(segment, uint8_t*));
    segment->pkt_len = segment->data_len = size;
    frame = frame.subspan(size);
    if (head == nullptr) {
      head = segment;
    } else {
      rte_pktmbuf_chain(head, segment);
    }
  } while (!frame.empty());
  return head;
}

}  // namespace sosgate::dataplane
