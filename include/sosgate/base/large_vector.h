#pragma once

#include <cstddef>
#include <cstdlib>
#include <vector>

namespace sosgate {

/// Aligned to 128 bytes at least, and freed by `std::free`. The kernel is asked to back it with
/// transparent huge pages, so that a random access to it misses the cache but not the TLB too. They
/// need no reservation; without them it is ordinary memory.
void* allocate_large(size_t size);

template <typename Value>
struct LargeAllocator {
  static_assert(alignof(Value) <= 128);
  using value_type = Value;

  LargeAllocator() = default;
  template <typename Other>
  explicit LargeAllocator(const LargeAllocator<Other>& /*other*/) {}

  Value* allocate(size_t count) {
    return static_cast<Value*>(allocate_large(count * sizeof(Value)));
  }
  void deallocate(Value* values, size_t /*count*/) { std::free(values); }

  bool operator==(const LargeAllocator&) const = default;
};

/// For a table that the fast path reads at random, and no cache holds.
template <typename Value>
using LargeVector = std::vector<Value, LargeAllocator<Value>>;

}  // namespace sosgate
