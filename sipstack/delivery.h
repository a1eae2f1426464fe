#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/node_hash_map.h>

#include <list>
#include <memory>
#include <optional>
#include <vector>

#include "sipstack/client_transaction.h"

namespace sosgate::sipstack {

/// How to reach a peer.
struct Destinations {
  /// Each is tried when the one before has failed. There is one at least.
  std::vector<Flow> flows;
  /// Whether a long request may try TCP where the first flow says UDP (RFC 3261 §18.1.1).
  bool long_over_tcp = true;
  /// For a peer that may move: its flows as they are now.
  std::function<std::vector<Flow>()> look_again;
  /// With that, the request follows the peer, and waits a while for one that cannot be reached.
  bool waits = true;
  /// Whether a response that has been cut short is dropped.
  bool is_strict = false;
};

class Deliveries;

/// Takes one request to its peer, above its transaction: it chooses the transport, connects again
/// when a connection breaks, tries the next address, and cancels. An ACK goes the same way, but
/// awaits no response.
class Delivery final : ClientTransaction::User {
 public:
  using Waiting = std::list<Delivery*>;

  Delivery(Deliveries& all, TransactionId id, Destinations to, const Message& request,
           OnResponse on_response);

  void start();
  void receive(Message& response, const Flow& source);
  void on_failure(bool was_open);
  void give_up(std::vector<std::string> reasons, bool outlasts_timer_b);
  bool is_strict() const { return is_strict_; }
  /// It went over TCP only for its length, and has had no response.
  bool is_unheard_on_trial() const { return is_calling() && is_on_trial(); }

 private:
  friend class Deliveries;

  using State = ClientTransaction::State;

  /// Needed only until the final response.
  struct Attempt {
    Attempt(Delivery& delivery, Destinations destinations);

    Destinations to;
    size_t flow = 0;                           // in `to`; beyond it while none works
    Flow first;                                // of `to`, as it was given
    std::optional<Waiting::iterator> waiting;  // while a failure of the flow concerns it
    bool tries_tcp = false;                    // on account of its length
    uint8_t reconnections = 0;
    Time began;
    Time sent{};
    std::optional<std::vector<std::string>> cancel;  // its Reasons
    bool outlasts_timer_b = false;
    Timer timer;
  };

  void on_response(const Response& response, State before) override;
  void on_expired() override;

  bool is_calling() const { return transaction_.state() == State::kCalling; }
  bool is_ringing() const { return transaction_.is_invite() && !is_calling(); }
  bool is_on_trial() const { return attempt_->tries_tcp && attempt_->flow == 0; }
  bool follows_peer() const { return attempt_->to.look_again && attempt_->to.waits; }
  size_t flow_index() const { return std::min(attempt_->flow, attempt_->to.flows.size() - 1); }
  bool is_too_long() const;
  void choose_transport();
  void transmit();
  void stop_waiting();
  void on_timer();
  void send_cancel();
  void fail(uint32_t status, Message* response = nullptr);
  void end();

  Deliveries& all_;
  bool is_ack_;
  bool is_strict_;
  OnResponse on_response_;
  ClientTransaction transaction_;
  std::unique_ptr<Attempt> attempt_;
};

/// The deliveries of one stack, and what they share.
class Deliveries {
 public:
  explicit Deliveries(Stack& stack) : stack_(stack) {}

  void start(TransactionId id, Destinations to, const Message& request, OnResponse on_response);
  /// Null if it has ended. Do not keep the result beyond a step.
  Delivery* find(TransactionId id) const;
  bool is_unheard_on_trial(TransactionId id) const {
    const Delivery* delivery = find(id);
    return delivery != nullptr && delivery->is_unheard_on_trial();
  }
  /// It is not sent again, but its response is still heard.
  void stop_sending(TransactionId id) const;
  /// Whether an INVITE that has had a provisional response depends on that connection.
  bool has_call_proceeding(const Flow& peer) const;
  void on_failure(const Flow& peer, bool was_open);
  /// Long requests for `peer` stay on UDP for a while.
  void note_no_tcp(const net::Endpoint& peer);
  /// To be called outside the calls of any delivery.
  void free_ended() { ended_.clear(); }
  size_t size() const { return by_id_.size(); }

 private:
  friend class Delivery;

  bool may_take_tcp(const net::Endpoint& peer) const;

  Stack& stack_;
  absl::flat_hash_map<net::Endpoint, Time, PlaceHash> no_tcp_until_;
  absl::node_hash_map<Flow, Delivery::Waiting, PlaceHash> waiting_;
  absl::flat_hash_map<TransactionId, std::unique_ptr<Delivery>> by_id_;
  std::vector<std::unique_ptr<Delivery>> ended_;
};

}  // namespace sosgate::sipstack
