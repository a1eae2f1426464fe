#pragma once

#include <nlohmann/json.hpp>

#include "proxy/role.h"
#include "tests/support/call_parties.h"
#include "tests/support/frames.h"
#include "tests/support/tracking.h"

namespace sosgate::test {

/// Phones, the real proxy, the real E-CSCF and PSAPs, on a fake network.
struct CallChain {
  /// `tcp` tells, each time it is called, whether one more link is over TCP.
  CallChain(uint32_t seed, const FakeNetwork::Faults& faults, size_t psap_count,
            const std::function<bool()>& tcp, std::string_view sections = "")
      : network(seed, faults) {
    std::string listed;
    while (psaps.size() < psap_count) {
      psaps.emplace_back(network, endpoint(cat("192.0.2.", 10 + psaps.size(), ":5060")), tcp());
      listed += cat(R"(<psap uri=")", psaps.back().uri(), R"("/>)");
    }
    while (phones.size() < 4)
      phones.emplace_back(network, endpoint(cat("198.18.0.", 1 + phones.size(), ":5060")), tcp());
    gate.emplace(
        config_with(cat(
            R"(<proxy listen="192.0.2.1:5060" next-hop="sip:192.0.2.3"><route uri="sip:192.0.2.2)",
            tcp() ? ";transport=tcp" : "", R"("/></proxy><ecscf listen="192.0.2.2:5060">)", listed,
            "</ecscf>", sections)),
        2);
    const control::FixedSettings& fixed = gate->plane->fixed();
    const SharedState shared = tracking.attached_to(gate->plane->shared());
    pcscf.emplace(proxy::Setup{proxy::proxy_profile, fixed.proxy, shared, 0,
                               gate->plane->registration_cache()});
    ecscf.emplace(proxy::Setup{proxy::ecscf_profile, fixed.ecscf, shared, 1});
    pcscf->attach(network.add_host(fixed.proxy.endpoints[0]));
    ecscf->attach(network.add_host(fixed.ecscf.endpoints[0]));
  }

  void dial(size_t phone, FakePhone::Call& call) {
    phones[phone % phones.size()].dial(endpoint("192.0.2.1:5060"), call);
  }

  void run(Time time) {
    for (const Time end = network.now() + time; network.now() < end;) {
      network.advance(std::chrono::milliseconds(20));
      for (FakePhone& phone : phones) phone.step();
      pcscf->step();
      ecscf->step();
      for (FakePsap& psap : psaps) psap.step();
      tracking.catch_up(network.now());
    }
  }

  FakeNetwork network;
  std::deque<FakePsap> psaps;
  std::deque<FakePhone> phones;
  std::optional<Gate> gate;
  Tracking tracking{{control::CallRole::kProxy, control::CallRole::kEcscf}};
  std::optional<proxy::Role> pcscf;
  std::optional<proxy::Role> ecscf;
};

}  // namespace sosgate::test
