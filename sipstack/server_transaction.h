#pragma once

#include <memory>

#include "sipstack/timers.h"
#include "sipstack/transaction.h"

namespace sosgate::sipstack {

class Stack;

/// RFC 3261 §17.2, with the Accepted state of RFC 6026. It lives as long over TCP as over UDP,
/// since a request may come again on a new connection.
class ServerTransaction {
 public:
  ServerTransaction(Stack& stack, TransactionId id, const Flow& flow, bool invite, bool urgent,
                    std::shared_ptr<ServerUser> user);

  void respond(uint32_t status, std::string response);
  /// Ends it with no response, but still absorbs repeats of its request.
  void leave_unanswered();
  void on_repeat(const Flow& flow);
  /// False if it is the ACK to a 2xx, which is the user's.
  bool on_ack();
  void on_cancel(const Message& cancel, const Flow& flow);

 private:
  enum class State : uint8_t { kProceeding, kAccepted, kCompleted, kConfirmed };

  void move_to(const Flow& flow);
  Flow destination() const;
  void transmit();
  void linger(State state, Time time);
  void repeat_provisional();
  void on_time();

  Stack& stack_;
  TransactionId id_;
  Flow flow_;
  bool invite_;
  bool urgent_;
  State state_ = State::kProceeding;
  uint8_t repeats_ = 0;
  std::shared_ptr<ServerUser> user_;
  std::string response_;     // the last
  uint64_t connection_ = 0;  // that it was written to
  Time expires_{};
  Timer timer_;
};

}  // namespace sosgate::sipstack
