#pragma once

#include <cstdint>
#include <memory>

struct io_uring;

namespace sosgate::sipstack {

struct CloseRing {
  void operator()(io_uring* ring) const;
};

using Ring = std::unique_ptr<io_uring, CloseRing>;

/// An io_uring with room for so many requests and outcomes. Null if the kernel refuses it, or does
/// not know one of the `flags`.
Ring open_ring(uint32_t requests, uint32_t outcomes, uint32_t flags);

}  // namespace sosgate::sipstack
