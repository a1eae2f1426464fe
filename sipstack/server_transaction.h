#pragma once

#include "sipstack/return_path.h"
#include "sipstack/timers.h"

namespace sosgate::sipstack {

/// RFC 3261 §17.2, with the Accepted state of RFC 6026. It lives as long over TCP as over UDP,
/// since a request may come again on a new connection.
class ServerTransaction {
 public:
  ServerTransaction(Stack& stack, TransactionId id, ReturnPath path, bool invite, bool urgent);

  void respond(uint32_t status, std::string response);
  /// Ends it with no response, but still absorbs retransmissions of its request.
  void leave_unanswered();
  void on_retransmission(const Flow& flow);
  /// False if it is the ACK to a 2xx, which is the user's.
  bool on_ack();
  void on_cancel(const Message& cancel, const Flow& flow);

 private:
  enum class State : uint8_t { kProceeding, kAccepted, kCompleted, kConfirmed };

  void transmit();
  void linger(State state, Time time);
  void retransmit_provisional();
  void on_time();

  Stack& stack_;
  TransactionId id_;
  ReturnPath path_;
  bool invite_;
  bool urgent_;
  State state_ = State::kProceeding;
  uint8_t retransmissions_ = 0;
  std::string response_;  // the last
  Time expires_{};
  Timer timer_;
};

}  // namespace sosgate::sipstack
