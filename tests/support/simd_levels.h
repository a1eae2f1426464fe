#pragma once

#include <gtest/gtest.h>

#include "sosgate/base/simd.h"

namespace sosgate::test {

/// Runs `body` once with each instruction set that this CPU has.
template <typename Body>
void at_each_simd_level(Body body) {
  const Simd best = active_simd();
  for (const Simd level : kSimdLevels) {
    if (!cpu_has(level)) continue;
    SCOPED_TRACE(name_of(level));
    use_simd(level);
    body();
  }
  use_simd(best);
}

}  // namespace sosgate::test
