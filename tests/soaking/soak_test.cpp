#include "tests/soaking/soak.h"

#include <gtest/gtest.h>

namespace sosgate::test {
namespace {

// Not under the sanitizers, where each packet takes many times as long.
#ifndef __SANITIZE_ADDRESS__
TEST(Soak, TenMillionPacketsLoseAndLeakNothing) { EXPECT_TRUE(soak(10'000'000)); }
#endif

}  // namespace
}  // namespace sosgate::test
