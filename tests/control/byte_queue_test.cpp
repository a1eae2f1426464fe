#include "control/byte_queue.h"

#include <gmock/gmock.h>
#include <sys/resource.h>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

long page_faults() {
  rusage usage{};
  getrusage(RUSAGE_THREAD, &usage);
  return usage.ru_minflt;
}

TEST(ByteQueue, StartsEmptyAndMeetsNoPageFaultAsItFills) {
  constexpr size_t kMegabytes = 128;  // more than other tests have used and given back
  constexpr long kPages = kMegabytes * 256;
  control::ByteQueue queue = must(control::ByteQueue::create(kMegabytes));
  EXPECT_EQ(queue.pop(), std::nullopt);

  const std::string item(4000, 'x');
  const long before = page_faults();
  long pushed = 0;
  while (queue.push({item})) ++pushed;
  EXPECT_LT(page_faults() - before, kPages / 100);
  EXPECT_GE(pushed, kPages);
  EXPECT_EQ(queue.pop(), item);
}

}  // namespace
}  // namespace sosgate::test
