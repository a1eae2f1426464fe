#pragma once

#include "sipstack/delivery.h"
#include "sipstack/server_transaction.h"
#include "sosgate/sip/listener.h"
#include "sosgate/sip/via.h"

namespace sosgate::sipstack {

/// Joins a network to the transactions (RFC 3261 §17, §18): it writes our Via, and matches what
/// arrives. It belongs to one thread, and calls its users only from `step`.
class Stack final : private Network::User {
 public:
  /// A message as it came. Of one that is `too_long`, `text` has only the headers.
  struct Received {
    std::string_view text;
    Flow source;
    bool too_long = false;
  };

  /// A request that matches no transaction, any CANCEL, or a response that matches none.
  struct Arrival : Received {
    Message message;           // a request's top Via has `received` and `rport` filled in
    Flow flow;                 // back to the sender of a request
    TransactionId id = 0;      // of a request's transaction; for a CANCEL, of the INVITE's
    std::string_view top_via;  // of a request, as it came
    bool lacks_party = false;  // its From or its To has been made up
  };

  struct Figures : Network::Figures {
    uint64_t transactions = 0;  // with those that only absorb retransmissions
  };

  enum class Direction : uint8_t { kIn, kOut };

  /// `on_received` gives each message to `match`, unless it can answer without a transaction.
  Stack(std::unique_ptr<Network> network, const sip::Listener& listener,
        std::function<void(const Received&)> on_received);

  /// Serves what is due, waiting a few milliseconds at most for anything.
  void step();
  /// Nothing if a transaction has taken the message, or if it is malformed.
  std::optional<Arrival> match(const Received& received);

  /// Adds our Via.
  TransactionId send_request(Destinations to, const Message& request,
                             OnResponse on_response = nullptr);
  /// Cancels an INVITE: the CANCEL waits for a provisional response (RFC 3261 §9.1), and for
  /// minutes if it `outlasts_timer_b`. Of any other request no more is sent or heard.
  void give_up(TransactionId client, std::vector<std::string> reasons = {},
               bool outlasts_timer_b = false);
  Deliveries& deliveries() { return deliveries_; }

  /// Makes the request a transaction. Without this, the stack forgets the request.
  void accept(const Arrival& request, bool urgent, std::shared_ptr<ServerUser> user);
  /// Null if it has ended. Do not keep the result beyond a step.
  ServerTransaction* server(TransactionId id);
  bool has_servers() const { return !servers_.empty(); }
  /// RFC 3261 §17.2.3. With Call-ID and CSeq, it also serves senders whose branches are absent or
  /// used twice.
  TransactionId id_of(std::string_view method, const sip::Via& via, std::string_view call_id,
                      uint32_t sequence) const;

  /// Outside any transaction.
  void send(const Flow& flow, std::string_view text) { transmit(aim(flow), text, kT2); }
  void send_past_tap(const Flow& flow, std::string_view text) {
    network_->send(aim(flow), text, kT2);
  }
  /// RFC 3261 §18.2.2: if a peer's connection is gone, where it listens.
  Flow aim(const Flow& flow) const;
  void disconnect(const Flow& flow) { network_->disconnect(flow.peer); }
  bool has_accepted(const net::Endpoint& peer) const { return network_->has_accepted(peer); }
  /// Its number; 0 if there is none.
  uint64_t connection_to(const Flow& flow) const { return network_->connection_to(flow.peer); }
  bool is_connected(const Flow& flow) const { return connection_to(flow) != 0; }

  Time now() const { return network_->now(); }
  Timers& timers() { return timers_; }
  Figures figures() const;

  /// Optional: sees every message that comes or goes, retransmissions too.
  std::function<void(Direction, std::string_view text, const Flow& peer)> tap;
  /// Optional: whether a connection must not be closed as idle or surplus.
  std::function<bool(const net::Endpoint& peer)> is_needed;
  /// Optional: whether the request that starts so may be an emergency.
  std::function<bool(std::string_view text)> is_urgent;

 private:
  friend class ClientTransaction;
  friend class ServerTransaction;

  void on_message(std::string_view text, const Flow& source, bool too_long) override;
  void on_failure(const Flow& peer, bool was_open) override {
    deliveries_.on_failure(peer, was_open);
  }
  bool needs(const net::Endpoint& peer) const override { return is_needed && is_needed(peer); }
  bool cannot_wait(std::string_view text) const override { return is_urgent && is_urgent(text); }
  // Each is false if the message is the user's.
  bool take_request(Arrival& arrival);
  bool take_response(Arrival& arrival);

  void transmit(const Flow& to, std::string_view text, Time connect_timeout);
  void retire_server(TransactionId id) { servers_.erase(id); }
  /// A whole line.
  std::string via_for(TransactionId id, const Flow& to) const;
  size_t via_size(const Flow& to) const { return vias_[to.peer.address.is_v4() ? 0 : 1].size(); }

  std::unique_ptr<Network> network_;
  std::array<std::string, 2> vias_;  // toward IPv4 and IPv6, with blanks to fill in
  std::function<void(const Received&)> on_received_;
  Timers timers_;
  const HashKey key_ = HashKey::random();
  uint64_t serial_ = 0;
  uint64_t bad_messages_ = 0;
  size_t unacknowledged_ = 0;
  Deliveries deliveries_{*this};
  absl::flat_hash_map<TransactionId, std::unique_ptr<ServerTransaction>> servers_;
};

}  // namespace sosgate::sipstack
