#pragma once

#include <gtest/gtest.h>

#include <cstdlib>

#include "sosgate/base/decimal.h"

namespace sosgate::test {

/// From 0: so many, unless SOSGATE_SEEDS asks for a longer run.
inline auto seeds(uint32_t usual) {
  const char* given = secure_getenv("SOSGATE_SEEDS");
  return testing::Range(0U, to_number(given != nullptr ? given : "").value_or(usual));
}

}  // namespace sosgate::test
