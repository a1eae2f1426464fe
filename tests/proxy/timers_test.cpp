#include "proxy/stack/timers.h"

#include <gmock/gmock.h>

#include <memory>

namespace sosgate::test {
namespace {

TEST(Timers, FireOnceInOrderAndMayEndEachOther) {
  proxy::Timers timers;
  std::string fired;
  proxy::Timer moved(timers, [&] { fired += 'm'; });
  auto doomed = std::make_unique<proxy::Timer>(timers, [&] { fired += 'd'; });
  std::unique_ptr<proxy::Timer> first = std::make_unique<proxy::Timer>(timers, [&] {
    doomed.reset();
    first.reset();
    fired += 'f';
  });
  moved.start(Time(1));
  moved.start(Time(5));
  doomed->start(Time(3));
  first->start(Time(2));
  timers.run(Time(4));
  EXPECT_EQ(fired, "f");
  timers.run(Time(5));
  timers.run(Time(6));
  EXPECT_EQ(fired, "fm");
  EXPECT_EQ(timers.size(), 0U);
}

}  // namespace
}  // namespace sosgate::test
