#pragma once

#include <memory>

#include "sipstack/transaction.h"

namespace sosgate::sipstack {

class Stack;

class ServerUser {
 public:
  virtual ~ServerUser() = default;

  virtual void on_cancel(const Message& cancel) = 0;
  /// The request has been sent again on another flow.
  virtual void on_moved(const Flow& /*flow*/) {}
  /// Where responses go now, given the flow that the request came on.
  virtual Flow return_flow(const Flow& arrival) const { return arrival; }
};

/// Where the responses of one server transaction go (RFC 3261 §18.2.2), as its sender reconnects
/// and moves.
struct ReturnPath {
  Flow destination(const Stack& stack) const;
  void send(Stack& stack, std::string_view response);
  /// False while the connection that took the last response is still the peer's.
  bool may_have_lost(const Stack& stack) const;
  void move_to(const Flow& flow);

  Flow arrival;
  std::shared_ptr<ServerUser> user;
  uint64_t connection = 0;
};

}  // namespace sosgate::sipstack
