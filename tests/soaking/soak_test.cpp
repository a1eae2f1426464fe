#include "tests/soaking/soak.h"

#include <gtest/gtest.h>

namespace sosgate::test {
namespace {

// Its measure of the heap means nothing under ASan.
#ifndef __SANITIZE_ADDRESS__
TEST(Soak, TenMillionPacketsLoseAndLeakNothing) { EXPECT_TRUE(soak(10'000'000)); }
#endif

}  // namespace
}  // namespace sosgate::test
