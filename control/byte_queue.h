#pragma once

#include <absl/status/statusor.h>

#include <initializer_list>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

struct rte_ring;

namespace sosgate::control {

/// Carries items of any size from one thread to one other, through a DPDK ring. Neither end waits.
class ByteQueue {
 public:
  static constexpr size_t kLongestItem = 80'000;

  /// `megabytes` is a power of two.
  static absl::StatusOr<ByteQueue> create(size_t megabytes);

  /// The item is `parts`, joined. False if there is no room.
  bool push(std::initializer_list<std::string_view> parts);
  /// The item lasts until the next call.
  std::optional<std::string_view> pop();

 private:
  struct Free {
    void operator()(rte_ring* ring) const;
  };

  ByteQueue();

  std::unique_ptr<rte_ring, Free> ring_;
  std::vector<char> pushed_;
  std::vector<char> popped_;
};

template <typename Plain>
std::string_view bytes_of(const Plain& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

}  // namespace sosgate::control
