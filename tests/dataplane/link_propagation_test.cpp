#include "dataplane/link_propagation.h"

#include <gtest/gtest.h>

#include <vector>

namespace sosgate::test {
namespace {

struct LinkLook {
  int second;
  bool access_up;
  bool core_up;
  std::optional<Side> held;
};

void expect_held(const std::vector<LinkLook>& looks) {
  dataplane::LinkPropagation propagation(Time{});
  for (const auto& [second, access_up, core_up, held] : looks) {
    EXPECT_EQ(propagation.port_to_hold({access_up, core_up}, std::chrono::seconds(second)), held)
        << "at " << second;
  }
}

TEST(LinkPropagation, HoldsTheOtherLinkDownUntilTheFailedOneIsBack) {
  expect_held({{1, true, true, {}},
               {2, true, false, kAccess},
               {60, false, false, kAccess},
               {61, false, true, {}},
               {64, false, true, {}},
               {65, true, true, {}},
               {66, false, true, kCore}});
}

TEST(LinkPropagation, GivesALinkTimeToNegotiate) {
  expect_held({{0, false, false, {}}, {9, true, false, {}}, {10, true, false, kAccess}});
}

TEST(LinkPropagation, FindsThatTheHeldLinkHasFailedMeanwhile) {
  expect_held({{1, true, true, {}},
               {2, true, false, kAccess},
               {20, false, true, {}},
               {30, false, true, kCore},
               {31, false, false, kCore},
               {40, true, false, {}},
               {43, true, true, {}}});
}

}  // namespace
}  // namespace sosgate::test
