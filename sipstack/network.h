#pragma once

#include <cstdint>
#include <string_view>

#include "sosgate/base/time.h"
#include "sosgate/sip/flow.h"

namespace sosgate::sipstack {

using sip::Flow;
using sip::Transport;

/// For tables whose keys a peer chooses.
struct PlaceHash {
  size_t operator()(const net::Endpoint& place) const {
    return net::mix(net::hash_of(place.address, seed), place.port);
  }
  size_t operator()(const Flow& flow) const {
    return (*this)(flow.peer) + static_cast<size_t>(flow.transport);
  }

  uint64_t seed = HashKey::random().low;
};

/// What has gone wrong since a network's user was last told.
struct Failure {
  Flow peer;
  bool was_open = false;
};

/// All that the SIP stack needs from outside: transports, and the time. The kernel's sockets are
/// one such network, and the tests have another.
class Network {
 public:
  class User {
   public:
    virtual ~User() = default;

    /// Of a message that is `too_long`, `text` has only the headers.
    virtual void on_message(std::string_view text, const Flow& source, bool too_long) = 0;
    /// What was sent there may not have arrived. `was_open` if a working connection has ended.
    virtual void on_failure(const Flow& peer, bool was_open) = 0;
    /// Whether a connection is to stay open however quiet it is.
    virtual bool needs(const net::Endpoint& peer) const = 0;
    /// Whether a message must not wait for bytes that its length announces and that do not come.
    virtual bool cannot_wait(std::string_view /*text*/) const { return false; }
  };

  struct Figures {
    uint64_t connections = 0;  // that were accepted
    uint64_t connections_shed = 0;
    uint64_t bad_messages = 0;
  };

  virtual ~Network() = default;

  virtual Time now() const = 0;
  /// Gives `user` what has arrived, waiting a few milliseconds at most for anything.
  virtual void receive(User& user) = 0;
  /// Over TCP, it connects if need be, and gives that `timeout`. The user is never called from
  /// here.
  virtual void send(const Flow& to, std::string_view text, Time timeout) = 0;
  /// Writes what has been gathered, and tells `user` of failures.
  virtual void flush(User& user) = 0;
  /// Closes any connection to `peer`, which then counts as failed.
  virtual void disconnect(const net::Endpoint& peer) = 0;
  /// A number that no other connection has; 0 if there is none.
  virtual uint64_t connection_to(const net::Endpoint& peer) const = 0;
  /// Whether there is one, and `peer` has made it.
  virtual bool has_accepted(const net::Endpoint& peer) const = 0;
  virtual Figures figures() const = 0;
};

}  // namespace sosgate::sipstack
