#pragma once

#include <absl/status/statusor.h>
#include <rte_ring.h>

#include <array>
#include <memory>
#include <span>
#include <vector>

#include "dataplane/mbuf_pool.h"
#include "dataplane/port.h"
#include "dataplane/worker.h"

namespace sosgate::dataplane {

/// An access and a core port of DPDK's ring driver, and their far ends. With it, workers run on
/// frames from memory exactly as they do on a NIC.
class MemoryWire {
 public:
  struct Options {
    DataplaneSettings settings;
    size_t buffers = 0;  // 0 for as many as the workers and the rings can hold
    uint32_t ring_size = 1024;

    MbufPool::Shape pool() const;
  };

  static absl::StatusOr<std::unique_ptr<MemoryWire>> create(const Options& options);

  MemoryWire(const MemoryWire&) = delete;
  MemoryWire& operator=(const MemoryWire&) = delete;
  ~MemoryWire();

  Worker::Setup setup_for(uint16_t worker, const SharedState& shared) const;
  const MbufPool& pool() const { return pool_; }

  /// Lets `frames` arrive on a port, and returns how many of them there was room for.
  size_t put(Side side, size_t queue, Frames frames) {
    return rte_ring_enqueue_burst(arriving_[side][queue],
                                  reinterpret_cast<void* const*>(frames.data()),
                                  static_cast<unsigned>(frames.size()), nullptr);
  }
  /// Takes frames that have left a port, and returns how many.
  size_t take(Side side, size_t queue, std::span<rte_mbuf*> frames) {
    return rte_ring_dequeue_burst(leaving_[side][queue], reinterpret_cast<void**>(frames.data()),
                                  static_cast<unsigned>(frames.size()), nullptr);
  }

 private:
  explicit MemoryWire(DataplaneSettings settings) : settings_(std::move(settings)) {}

  absl::Status add_port(Side side, uint32_t ring_size);

  DataplaneSettings settings_;
  MbufPool pool_;
  std::array<std::vector<rte_ring*>, 2> arriving_;
  std::array<std::vector<rte_ring*>, 2> leaving_;
  std::array<std::unique_ptr<Port>, 2> ports_;
};

}  // namespace sosgate::dataplane
