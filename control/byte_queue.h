#pragma once

#include <absl/status/statusor.h>

#include <initializer_list>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "sosgate/base/large_vector.h"

struct rte_ring;

namespace sosgate::control {

/// Carries items of any size from one thread to one other, through a DPDK ring. Neither end waits.
class ByteQueue {
 public:
  static constexpr size_t kLongestItem = 80'000;

  /// `megabytes` is a power of two.
  static absl::StatusOr<ByteQueue> create(size_t megabytes);
  /// The same outside DPDK's memory, so that it needs none of the hugepages that a host has
  /// reserved.
  static ByteQueue on_heap(size_t megabytes);

  /// The item is `parts`, joined. False if there is no room.
  bool push(std::initializer_list<std::string_view> parts);
  /// For the thread that pushes.
  bool is_half_full() const;
  /// The item lasts until the next call.
  std::optional<std::string_view> pop();

 private:
  struct Free {
    void operator()(rte_ring* ring) const;
  };

  ByteQueue();

  rte_ring* ring_ = nullptr;  // in one of these two
  std::unique_ptr<rte_ring, Free> in_dpdk_;
  LargeVector<char> on_heap_;
  std::vector<char> pushed_;
  std::vector<char> popped_;
};

template <typename Plain>
std::string_view bytes_of(const Plain& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

}  // namespace sosgate::control
