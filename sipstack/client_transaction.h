#pragma once

#include <list>
#include <optional>

#include "sipstack/timers.h"
#include "sipstack/transaction.h"

namespace sosgate::sipstack {

class Stack;

/// RFC 3261 §17.1, with the Accepted state of RFC 6026. It also takes a request along its way: TCP
/// does not repeat what a broken connection has lost, so that is done here.
class ClientTransaction {
 public:
  using Waiting = std::list<ClientTransaction*>;

  /// An ACK awaits no response, and lives only to try its way.
  ClientTransaction(Stack& stack, TransactionId id, Destinations way, const Message& request,
                    OnResponse on_response);

  void start();
  void on_response(Message& response);
  void on_failure(bool was_open);
  void cancel(std::vector<std::string> reasons, bool patiently);
  /// It went over TCP only for its length, and has had no response.
  bool is_unheard_on_trial() const;
  /// Without a word to its user.
  void end();

 private:
  enum class Kind : uint8_t { kInvite, kAck, kOther };
  enum class State : uint8_t { kCalling, kProceeding, kAccepted, kCompleted, kEnded };

  /// Needed only until the final response.
  struct Sending {
    Destinations way;
    std::string text;
    size_t via_at = 0;  // our Via, within `text`
    size_t via_size = 0;
    size_t flow = 0;  // in `way`; beyond it while none works
    Flow first;       // of `way`, as it was given
    Flow to;
    std::optional<Waiting::iterator> waiting;
    bool tries_tcp = false;  // on account of its length
    uint8_t reconnections = 0;
    Time began{};
    Time expires{};
    Time next_repeat{};
    Time interval = kT1;
    std::optional<std::vector<std::string>> cancel;  // its Reasons
    bool outlasts_timer_b = false;
  };

  void take_way();
  void transmit();
  void stop_waiting();
  void on_time();
  void set_timer();
  void on_provisional();
  void on_final_to_invite(const Message& response);
  void acknowledge();
  bool is_ringing() const { return kind_ == Kind::kInvite && state_ == State::kProceeding; }
  void send_cancel();
  Message like_request(const std::string& method) const;
  bool is_too_long() const;
  void refuse_as_too_long();
  void fail(uint32_t status);

  Stack& stack_;
  TransactionId id_;
  Kind kind_;
  State state_ = State::kCalling;
  OnResponse on_response_;
  std::unique_ptr<Sending> sending_;
  Timer timer_;
};

}  // namespace sosgate::sipstack
