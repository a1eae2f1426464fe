#include "sosgate/base/large_vector.h"

#include <sys/mman.h>

#include <new>

namespace sosgate {

void* allocate_large(size_t size) {
  constexpr size_t kHugePage = 2 << 20;
  const size_t whole_pages = size / kHugePage * kHugePage;
  void* memory = nullptr;
  if (posix_memalign(&memory, whole_pages != 0 ? kHugePage : 128, size) != 0)
    throw std::bad_alloc();
  if (whole_pages != 0) madvise(memory, whole_pages, MADV_HUGEPAGE);
  return memory;
}

}  // namespace sosgate
