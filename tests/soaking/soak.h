#pragma once

#include <cstdint>

namespace sosgate::test {

/// Whether a worker served that many packets without a loss or a leak. EAL has been started.
bool soak(uint64_t packets);

}  // namespace sosgate::test
