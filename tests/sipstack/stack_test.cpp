#include "sipstack/stack.h"

#include <gmock/gmock.h>

#include "tests/support/scripted_lab.h"

namespace sosgate::test {
namespace {

using sipstack::Stack;

TEST(StackTap, SeesRetransmissionsAndWhatTheTransactionsSendThemselves) {
  FakeNetwork network(1, {});
  const net::Endpoint own = endpoint("192.0.2.1:5060");
  Stack stack(network.add_host(own), {.endpoints = {own}},
              [&](const Stack::Received& received) { stack.match(received); });
  ScriptedPeer peer(network, "192.0.2.2:5060", sip::Transport::kUdp, [&] {
    network.advance(std::chrono::milliseconds(5));
    stack.step();
    peer.step();
  });
  std::vector<std::string> seen;
  stack.tap = [&](Stack::Direction direction, std::string_view text, const sip::Flow& flow) {
    EXPECT_EQ(flow.peer.to_string(), peer.place);
    seen.push_back(cat(direction == Stack::Direction::kIn ? "< " : "> ", text.substr(0, 11)));
  };

  stack.send_request({{{endpoint(peer.place)}}},
                     sipstack::Message::parse(Request{}.text()).value());
  const Received invite = peer.expect("INVITE");
  peer.expect_nothing(std::chrono::milliseconds(600));
  peer.answer(invite, 486);
  peer.expect("ACK");
  EXPECT_THAT(seen, testing::ElementsAre("> INVITE tel:", "> INVITE tel:", "< SIP/2.0 486",
                                         "> ACK tel:112"));
}

}  // namespace
}  // namespace sosgate::test
