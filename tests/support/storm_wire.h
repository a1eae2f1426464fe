#pragma once

#include <functional>

#include "dataplane/memory_wire.h"
#include "tests/support/frames.h"
#include "tests/support/gate.h"

namespace sosgate::test {

/// All that the simulation's messages differ in.
struct Signal {
  enum Method : uint8_t { kRegister, kCall, kText, kEmergency, kReinvite, kResubscribe, kSyn };

  uint32_t phone = 0;
  uint32_t call = 0;
  uint32_t sequence = 0;
  Method method = kRegister;
  uint32_t status = 0;  // 0 in a request
  int retry_after = 0;
  uint16_t port = 5060;  // of the P-CSCF, in a response
  bool tcp = false;
  bool roams = false;  // its home domain is another
};

/// Two workers, and frames for them that are cheap enough to make by the million.
class StormWire {
 public:
  using Receiver = std::function<void(Side leaves_by, const Signal&)>;

  StormWire(const std::string& sections, Receiver receiver);

  void send(const Signal& signal);
  /// Until all that was sent has come out.
  void run(int milliseconds);
  const Snapshot& snapshot() const { return gate_.plane->publisher().current(); }

 private:
  /// A call's latest. Each has its own port.
  struct Connection {
    uint16_t port = 5060;
    std::array<uint32_t, 2> next{};
  };

  void put(Side side, const Signal& signal, uint8_t flags, std::string_view text);
  void read(Side side, std::string_view frame);
  void poll();

  Receiver receiver_;
  Gate gate_;
  Time start_ = gate_.now;
  std::unique_ptr<dataplane::MemoryWire> wire_;
  std::array<std::unique_ptr<dataplane::Worker>, 2> workers_;
  std::array<Frame, 2> heads_;  // of UDP and TCP
  std::vector<Connection> connections_;
  size_t unread_ = 0;
};

}  // namespace sosgate::test
