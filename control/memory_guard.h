#pragma once

#include <absl/status/status.h>

#include <new>
#include <string>
#include <type_traits>
#include <vector>

#include "sosgate/base/status.h"

namespace sosgate::control {

/// While it lives, its thread is the one to run out of memory: that gets `std::bad_alloc` while
/// there is still room for the threads that carry calls, and before a cgroup's limit has the kernel
/// kill the process. There is one at a time. The program's `operator new` calls the two static
/// functions.
class MemoryGuard {
 public:
  /// What is kept for the other threads.
  static constexpr size_t kReserve = 32 << 20;

  /// `root` holds `proc` and `sys`.
  explicit MemoryGuard(const std::string& root = "");
  ~MemoryGuard();
  MemoryGuard(const MemoryGuard&) = delete;
  MemoryGuard& operator=(const MemoryGuard&) = delete;

  /// Throws if this thread is guarded, and is not to have `size` bytes more.
  static void before_allocating(size_t size) {
    if (of_this_thread != nullptr) [[unlikely]]
      of_this_thread->admit(size);
  }
  /// Frees the reserve of address space, and stops the guarded thread. True if this is another
  /// thread, which may now try again.
  static bool after_failure();

 private:
  struct Cgroup {
    std::string folder;
    size_t limit;
    bool is_v1;
  };

  void find_cgroups(const std::string& root);
  size_t room() const;
  bool has_room_for(size_t size);
  void admit(size_t size);

  static inline thread_local MemoryGuard* of_this_thread = nullptr;

  std::vector<Cgroup> cgroups_;  // the process's own and those above it, if they have a limit
  size_t margin_ = 0;            // to be left of their room
  size_t allowance_ = 0;         // bytes that may be allocated before the next look at them
};

/// Calls `load`, which reads the configuration at `path`, under a guard.
template <typename Load>
std::invoke_result_t<Load> within_memory(const std::string& path, Load load) {
  try {
    const MemoryGuard guard;
    return load();
  } catch (const std::bad_alloc&) {
    return failure(
        path, ": out of memory while loading it; raise the memory limit, or shorten the lists");
  }
}

}  // namespace sosgate::control
