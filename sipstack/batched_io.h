#pragma once

#include <span>

#include "sipstack/ring.h"

namespace sosgate::sipstack {

/// Reads or writes on several sockets, none of which waits. With io_uring they take one system call
/// in all; where the kernel refuses that, one each.
class BatchedIo {
 public:
  static constexpr size_t kMax = 64;

  enum Kind : uint8_t { kRead, kWrite };

  struct One {
    int socket;
    std::span<char> bytes;
    int result;  // how many bytes, or the error's number negated
  };

  explicit BatchedIo(bool try_ring = true);

  /// At most `kMax`, each on a socket of its own.
  void run(Kind kind, std::span<One> all);
  bool has_ring() const { return ring_ != nullptr; }

 private:
  size_t run_in_ring(Kind kind, std::span<One> all);

  Ring ring_;
};

}  // namespace sosgate::sipstack
