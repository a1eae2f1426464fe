#pragma once

#include <gmock/gmock.h>

#include "tests/support/scripted_lab.h"

namespace sosgate::test {

/// A phone, the proxy and what lies behind it, all on the test's transport.
class TransportTest : public testing::TestWithParam<sip::Transport> {
 protected:
  static constexpr const char* kSos = "urn:service:sos";

  ScriptedPeer& add_third() { return lab.add_peer("192.0.2.13:5060", GetParam()); }
  int ecscf_count(const char* event) const { return lab.ecscf->status()["events"].at(event); }
  int proxy_count(const char* event) const { return lab.pcscf->status()["events"].at(event); }

  ProxyLab lab{GetParam(), GetParam()};
};

}  // namespace sosgate::test

#define SOSGATE_OVER_UDP_AND_TCP(Suite)                                                          \
  INSTANTIATE_TEST_SUITE_P(, Suite, testing::Values(sip::Transport::kUdp, sip::Transport::kTcp), \
                           [](const auto& each) { return std::string(name_of(each.param)); })
