#pragma once

#include <cstddef>

namespace sosgate::test {

/// How often this thread has taken memory from the heap, through any library.
size_t allocations();

/// The bytes that the process holds on the heap.
size_t heap_in_use();

}  // namespace sosgate::test
