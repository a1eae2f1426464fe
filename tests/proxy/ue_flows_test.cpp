#include "proxy/ue_flows.h"

#include <gmock/gmock.h>

#include "tests/support/fake_network.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

TEST(UeFlows, FollowsTheNormalRegistrationOnceTheEmergencyOneHasRunOut) {
  const auto place = [](const char* text) { return net::Endpoint::parse(text).value(); };
  FakeNetwork network(1, {});
  const sipstack::Stack stack(network.add_host(place("192.0.2.1:5060")), {}, nullptr);
  const Time now = stack.now();
  control::UeRecord phone{.key = 1,
                          .source = place("198.18.0.1:5060"),
                          .normal = {now + 1h, 7, 8},
                          .emergency = {now - 1s, 7, 9}};
  proxy::UeFlowTable all;
  const proxy::UeFlows handset(all, {phone.source}, true, &phone, true, now);
  phone.source = place("198.18.0.2:5060");
  all.on_registration({phone, {phone.source}}, stack);
  EXPECT_TRUE(handset.is_at(phone.source.address));
}

}  // namespace
}  // namespace sosgate::test
