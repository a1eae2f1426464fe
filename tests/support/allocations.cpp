#include "tests/support/allocations.h"

#include <malloc.h>

#include <cerrno>
#include <cstdlib>

namespace {
thread_local size_t allocation_count = 0;
thread_local size_t failing_allocation = 0;
}  // namespace

// These names belong to glibc and to the sanitizer's runtime.
// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {
#ifdef __SANITIZE_ADDRESS__

size_t __sanitizer_get_current_allocated_bytes();
void __sanitizer_malloc_hook(const volatile void* /*memory*/, size_t /*size*/) {
  ++allocation_count;
}

#else

void* __libc_malloc(size_t size);
void* __libc_calloc(size_t count, size_t size);
void* __libc_realloc(void* memory, size_t size);
void* __libc_memalign(size_t alignment, size_t size);

void* malloc(size_t size) noexcept {
  return ++allocation_count == failing_allocation ? nullptr : __libc_malloc(size);
}
void* calloc(size_t count, size_t size) noexcept {
  return ++allocation_count, __libc_calloc(count, size);
}
void* realloc(void* memory, size_t size) noexcept {
  return ++allocation_count, __libc_realloc(memory, size);
}
void* aligned_alloc(size_t alignment, size_t size) noexcept {
  return ++allocation_count, __libc_memalign(alignment, size);
}
int posix_memalign(void** memory, size_t alignment, size_t size) noexcept {
  *memory = aligned_alloc(alignment, size);
  return *memory == nullptr ? ENOMEM : 0;
}

#endif
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)

namespace sosgate::test {

size_t allocations() { return allocation_count; }

bool fail_allocation(size_t count) {
  failing_allocation = count;
#ifdef __SANITIZE_ADDRESS__
  return false;
#else
  return true;
#endif
}

size_t heap_in_use() {
#ifdef __SANITIZE_ADDRESS__
  return __sanitizer_get_current_allocated_bytes();
#else
  const struct mallinfo2 heap = mallinfo2();
  return heap.uordblks + heap.hblkhd;
#endif
}

}  // namespace sosgate::test
