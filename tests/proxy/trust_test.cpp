#include "proxy/trust.h"

#include <gmock/gmock.h>

namespace sosgate::test {
namespace {

using proxy::Peer;

TEST(TrustDomain, KeepsTheNetworksHeadersFromPhonesBothWays) {
  const auto crosses = [](const char* name, void (*edge)(Peer, sipstack::Message&), Peer peer) {
    sipstack::Message message = sipstack::Message::request("INVITE", "tel:5550100");
    message.append(name, "x;network-provided");
    edge(peer, message);
    return message.has(name);
  };
  for (const char* name : {"P-Charging-Vector", "P-Visited-Network-ID", "P-Access-Network-Info",
                           "P-Private-Network-Indication", "P-Served-User"}) {
    EXPECT_FALSE(crosses(name, proxy::admit_from, Peer::kPhone)) << name;
    EXPECT_FALSE(crosses(name, proxy::release_to, Peer::kPhone)) << name;
    EXPECT_TRUE(crosses(name, proxy::release_to, Peer::kCore)) << name;
  }
  // A PSAP is told where its caller is, but no phone where the other party is.
  for (const char* name :
       {"Cellular-Network-Info", "P-Cellular-Network-Info", "P-Last-Access-Network-Info"}) {
    EXPECT_FALSE(crosses(name, proxy::release_to, Peer::kPhone)) << name;
    EXPECT_TRUE(crosses(name, proxy::release_to, Peer::kPsap)) << name;
  }
}

}  // namespace
}  // namespace sosgate::test
