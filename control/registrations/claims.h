#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <span>

namespace sosgate::control {

/// The keys of the phones that last registered an identity from an address. It is a cache: what it
/// gives must be checked, and the oldest of a full bucket is lost. One thread uses it.
class Claims {
 public:
  static constexpr size_t kBucket = 4;

  /// Its pages take memory only once they are written.
  explicit Claims(size_t phones)
      : buckets_(2 * phones + 64),
        keys_(static_cast<uint64_t*>(std::calloc(buckets_ * kBucket, sizeof(uint64_t))),
              std::free) {
    if (!keys_) throw std::bad_alloc();
  }

  std::span<uint64_t, kBucket> find(uint64_t claim) const {
    return std::span<uint64_t, kBucket>(keys_.get() + claim % buckets_ * kBucket, kBucket);
  }

  void note(uint64_t claim, uint64_t key) const {
    const auto bucket = find(claim);
    const auto place = std::find(bucket.begin(), bucket.end() - 1, key);
    *place = key;
    std::rotate(bucket.begin(), place, place + 1);
  }

 private:
  size_t buckets_;
  std::unique_ptr<uint64_t, void (*)(void*)> keys_;
};

}  // namespace sosgate::control
