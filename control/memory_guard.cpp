#include "control/memory_guard.h"

#include <sys/mman.h>

#include <atomic>
#include <exception>
#include <fstream>
#include <mutex>
#include <optional>

/// jemalloc's, which only the program is linked with.
extern "C" [[gnu::weak]] int mallctl(const char* name, void* old_value, size_t* old_size,
                                     void* new_value, size_t new_size);

namespace sosgate::control {
namespace {

constexpr size_t kLeastAllowance = 1 << 20;
/// Version 1 of cgroups writes "no limit" as a number above this.
constexpr size_t kNoCgroupLimit = size_t{1} << 62;

/// Address space that is mapped and never touched. It counts against `RLIMIT_AS`, `RLIMIT_DATA`
/// and strict overcommit, and takes no memory.
class AddressReserve {
 public:
  void take() {
    const std::lock_guard lock(mutex_);
    for (size_ = MemoryGuard::kReserve; size_ >= kLeastAllowance; size_ /= 2) {
      start_ = mmap(nullptr, size_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
      if (start_ != MAP_FAILED) return;
    }
    size_ = 0;
  }

  void release() {
    const std::lock_guard lock(mutex_);
    if (size_ != 0) munmap(start_, std::exchange(size_, 0));
  }

 private:
  std::mutex mutex_;
  void* start_ = nullptr;
  size_t size_ = 0;
};

AddressReserve address_reserve;
std::atomic<bool> memory_ran_out = false;

/// jemalloc keeps freed pages for some seconds, and a cgroup counts them.
void return_freed_pages() {
  if (mallctl != nullptr) mallctl("arena.4096.purge", nullptr, nullptr, nullptr, 0);  // all arenas
}

std::optional<size_t> number_in_file(const std::string& path) {
  size_t number = 0;
  return std::ifstream(path) >> number ? std::optional(number) : std::nullopt;
}

/// The kernel gives up its caches before it kills.
size_t cached_in(const std::string& folder, bool is_v1) {
  const std::string prefix = is_v1 ? "total_" : "";
  std::ifstream stat(folder + "/memory.stat");
  size_t cached = 0;
  std::string name;
  for (size_t bytes = 0; stat >> name >> bytes;) {
    if (name == prefix + "active_file" || name == prefix + "inactive_file" ||
        name == "slab_reclaimable")
      cached += bytes;
  }
  return cached;
}

}  // namespace

MemoryGuard::MemoryGuard(const std::string& root) {
  find_cgroups(root);
  // A small change can still be loaded where there has never been much room.
  margin_ = std::min(kReserve, room() / 2);
  address_reserve.take();
  memory_ran_out = false;
  of_this_thread = this;
}

MemoryGuard::~MemoryGuard() {
  of_this_thread = nullptr;
  address_reserve.release();
  if (memory_ran_out) return_freed_pages();
}

/// A container may see its own cgroup at the top, whatever the path says.
void MemoryGuard::find_cgroups(const std::string& root) {
  std::ifstream own(root + "/proc/self/cgroup");
  for (std::string line; std::getline(own, line);) {
    const bool is_v1 = line.find(":memory:") != std::string::npos;
    const size_t slash = line.find('/');
    if (slash == std::string::npos || (!is_v1 && !line.starts_with("0::"))) continue;
    for (std::string path = line.substr(slash);; path.resize(path.rfind('/'))) {
      const std::string folder = cat(root, "/sys/fs/cgroup", is_v1 ? "/memory" : "", path);
      const size_t limit =
          number_in_file(folder + (is_v1 ? "/memory.limit_in_bytes" : "/memory.max"))
              .value_or(kNoCgroupLimit);
      if (limit < kNoCgroupLimit) cgroups_.push_back({folder, limit, is_v1});
      if (path.empty()) break;
    }
  }
}

size_t MemoryGuard::room() const {
  size_t least = kNoCgroupLimit;
  for (const auto& [folder, limit, is_v1] : cgroups_) {
    const size_t used =
        number_in_file(folder + (is_v1 ? "/memory.usage_in_bytes" : "/memory.current")).value_or(0);
    const size_t most = limit + cached_in(folder, is_v1);
    least = std::min(least, most - std::min(most, used));
  }
  return least;
}

/// A cgroup counts a page only once it is touched, so the next look comes well before the room can
/// be gone.
bool MemoryGuard::has_room_for(size_t size) {
  allowance_ = SIZE_MAX;  // looking allocates too
  const size_t left = room();
  const bool fits = left > margin_ && left - margin_ >= size;
  allowance_ = fits ? std::max(kLeastAllowance, (left - margin_ - size) / 4) : 0;
  return fits;
}

void MemoryGuard::admit(size_t size) {
  if (!memory_ran_out.load(std::memory_order_relaxed)) {
    if (size <= allowance_) {
      allowance_ -= size;
      return;
    }
    if (has_room_for(size)) return;
    return_freed_pages();
    if (has_room_for(size)) return;
    after_failure();
  }
  // A stream swallows the exception, so each later allocation throws again. A destructor's must
  // not.
  if (std::uncaught_exceptions() == 0) throw std::bad_alloc();
}

bool MemoryGuard::after_failure() {
  memory_ran_out = true;
  address_reserve.release();
  return of_this_thread == nullptr;
}

}  // namespace sosgate::control
