#pragma once

#include <functional>
#include <vector>

#include "sipstack/message.h"
#include "sipstack/network.h"

/// What the users of transactions need to know of them.
namespace sosgate::sipstack {

// RFC 3261 §17.1.1.1.
inline constexpr Time kT1 = std::chrono::milliseconds(500);
inline constexpr Time kT2 = std::chrono::seconds(4);
inline constexpr Time kT4 = std::chrono::seconds(5);
inline constexpr Time kTransactionLife = 64 * kT1;

/// The stack owns its transactions. To name one that has ended is harmless.
using TransactionId = uint64_t;

/// How to reach a peer.
struct Destinations {
  /// Each is tried when the one before has failed.
  std::vector<Flow> flows;
  /// Whether a long request may try TCP where the first flow says UDP (RFC 3261 §18.1.1).
  bool long_over_tcp = true;
  /// For a peer that may move: its flows as they are now.
  std::function<std::vector<Flow>()> look_again;
  /// With that, the request follows the peer, and waits a while for one that cannot be reached.
  bool waits = true;
};

/// The response is without our Via. It is null for a timeout (408) and a transport error (503).
using OnResponse = std::function<void(uint32_t status, Message* response)>;

class ServerUser {
 public:
  virtual ~ServerUser() = default;

  virtual void on_cancel(const Message& cancel) = 0;
  /// The request has been sent again on another flow.
  virtual void on_moved(const Flow& flow) = 0;
  /// Where responses go now, given the flow that the request came on.
  virtual Flow return_flow(const Flow& arrival) const = 0;
};

}  // namespace sosgate::sipstack
