#pragma once

#include "sipstack/timers.h"
#include "sipstack/transaction.h"

namespace sosgate::sipstack {

class Stack;

/// RFC 3261 §17.1, with the Accepted state of RFC 6026. Its user tells it which flow to use.
class ClientTransaction {
 public:
  enum class State : uint8_t { kCalling, kProceeding, kAccepted, kCompleted };

  class User {
   public:
    /// Of the final responses, only a 2xx to an INVITE is told more than once.
    virtual void on_response(const Response& response, State before) = 0;
    /// Timer B or F while no final response has come; after one, Timer D or M.
    virtual void on_expired() = 0;

   protected:
    ~User() = default;
  };

  ClientTransaction(Stack& stack, TransactionId id, const Message& request, User& user);

  /// Sends the request with our Via for that flow, and starts Timer A or E anew.
  void send(const Flow& to, Time connect_timeout);
  void stop_retransmitting();
  void expire_at(Time time);
  void receive(Message& response, const Flow& source);

  TransactionId id() const { return id_; }
  State state() const { return state_; }
  bool is_invite() const { return invite_; }
  /// That it last sent on.
  const Flow& flow() const { return flow_; }

  // Until the final response.
  size_t size_toward(const Flow& flow) const;
  /// Without our Via.
  Message request() const;
  /// An ACK or a CANCEL for it (RFC 3261 §17.1.1.3, §9.1).
  Message companion(const std::string& method) const;

 private:
  void set_timer();
  void on_timer();
  void complete(const Message& response);
  size_t via_at() const { return text_.find('\n') + 1; }

  Stack& stack_;
  User& user_;
  TransactionId id_;
  Flow flow_;
  bool invite_;
  State state_ = State::kCalling;
  uint16_t via_size_ = 0;
  std::string text_;  // after a failure, the ACK
  Time expires_;
  Time retransmit_at_ = Time::max();
  Time interval_{};
  Timer timer_;
};

}  // namespace sosgate::sipstack
