#pragma once

#include <cstddef>

namespace sosgate::test {

/// How often this thread has taken memory from the heap, through any library.
size_t allocations();

/// Has this thread's `malloc` fail once, when `allocations` reaches `count`. False if it cannot.
bool fail_allocation(size_t count);

/// The bytes that the process holds on the heap.
size_t heap_in_use();

}  // namespace sosgate::test
