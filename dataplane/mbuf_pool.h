#pragma once

#include <absl/status/statusor.h>
#include <rte_mbuf.h>

#include <memory>
#include <vector>

#include "sosgate/base/bytes.h"
#include "sosgate/net/packet.h"

namespace sosgate::dataplane {

using Frames = std::span<rte_mbuf* const>;

/// `frame` in one mbuf or a chain; null if the pool has too few.
rte_mbuf* copy_into(rte_mempool* pool, Bytes frame);

class MbufPool {
 public:
  struct Shape {
    size_t count = 0;
    uint16_t mtu = 1500;
    int socket = SOCKET_ID_ANY;
    /// Lets a buffer straddle pages, which only a port without DMA can take.
    bool packed = false;
    /// Keeps each buffer within a page, as af_xdp needs.
    bool one_page = false;

    uint16_t buffer_size() const;
    size_t megabytes() const;
  };

  static absl::StatusOr<MbufPool> create(const Shape& shape);

  rte_mempool* get() const { return pool_.get(); }
  size_t in_use() const { return rte_mempool_in_use_count(get()); }

  rte_mbuf* copy_of(Bytes frame) const { return copy_into(get(), frame); }

 private:
  struct Free {
    void operator()(rte_mempool* pool) const { rte_mempool_free(pool); }
  };

  std::unique_ptr<rte_mempool, Free> pool_;
};

/// Gives a frame's bytes in one piece, copying them only if it is a chain.
class FrameReader {
 public:
  FrameReader() : scratch_(net::kMaxFrameSize) {}

  Bytes read(const rte_mbuf* frame) {
    if (frame->nb_segs == 1) [[likely]] {
      return {rte_pktmbuf_mtod(frame, const uint8_t*), frame->data_len};
    }
    return read(frame, 0, std::min<size_t>(frame->pkt_len, scratch_.size()));
  }

  Bytes read(const rte_mbuf* frame, size_t offset, size_t size) {
    return {
        static_cast<const uint8_t*>(rte_pktmbuf_read(frame, static_cast<uint32_t>(offset),
                                                     static_cast<uint32_t>(size), scratch_.data())),
        size};
  }

 private:
  std::vector<uint8_t> scratch_;
};

}  // namespace sosgate::dataplane
