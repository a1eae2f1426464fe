#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <memory>

namespace sosgate::control {

/// The keys of the phones that last registered an identity from an address. It is a cache: what it
/// gives must be checked, and the oldest of a full bucket is lost. Any thread may use it.
class Claims {
 public:
  using Bucket = std::array<uint64_t, 4>;

  /// Its pages take memory only once they are written.
  explicit Claims(size_t phones)
      : size_(2 * phones + 64),
        buckets_(static_cast<Bucket*>(std::calloc(size_, sizeof(Bucket))), std::free) {
    if (!buckets_) throw std::bad_alloc();
  }

  /// The latest first; 0 stands for none.
  Bucket find(uint64_t claim) const {
    Bucket keys;
    for (size_t n = 0; n < keys.size(); ++n)
      keys[n] = slot(claim, n).load(std::memory_order_relaxed);
    return keys;
  }

  void note(uint64_t claim, uint64_t key) const {
    Bucket keys = find(claim);
    auto* const place = std::find(keys.begin(), keys.end() - 1, key);
    *place = key;
    std::rotate(keys.begin(), place, place + 1);
    for (size_t n = keys.size(); n-- > 0;) slot(claim, n).store(keys[n], std::memory_order_relaxed);
  }

 private:
  std::atomic_ref<uint64_t> slot(uint64_t claim, size_t n) const {
    return std::atomic_ref(buckets_.get()[claim % size_][n]);
  }

  size_t size_;
  std::unique_ptr<Bucket, void (*)(void*)> buckets_;
};

}  // namespace sosgate::control
