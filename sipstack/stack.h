#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/node_hash_map.h>

#include <functional>
#include <memory>
#include <string>

#include "sipstack/client_transaction.h"
#include "sipstack/server_transaction.h"
#include "sosgate/sip/listener.h"
#include "sosgate/sip/via.h"

namespace sosgate::sipstack {

/// SIP's transaction layer (RFC 3261 §17), and its side of the transport layer (§18). It belongs to
/// one thread, and calls its users only from `step`.
class Stack final : private Network::User {
 public:
  /// A request that matches no transaction, any CANCEL, or a response that matches none.
  struct Arrival {
    std::string_view text;  // as it came
    Message message;        // a request's top Via has `received` and `rport` filled in
    net::Endpoint source;
    Flow flow;             // back to the sender of a request
    TransactionId id = 0;  // of a request's transaction; for a CANCEL, of the INVITE's
    bool too_long = false;
  };

  struct Figures : Network::Figures {
    uint64_t transactions = 0;  // with those that only await repeats
  };

  Stack(std::unique_ptr<Network> network, const sip::Listener& listener,
        std::function<void(Arrival&)> on_arrival);
  ~Stack() override;

  /// Serves what is due, waiting a few milliseconds at most for anything.
  void step();

  /// Adds our Via. The way has a flow at least.
  TransactionId send_request(Destinations way, const Message& request,
                             OnResponse on_response = nullptr);
  /// Of an INVITE. The CANCEL waits for a provisional response (RFC 3261 §9.1); if `patiently`, for
  /// minutes.
  void cancel(TransactionId client, std::vector<std::string> reasons = {}, bool patiently = false);
  /// Whether it went over TCP only for its length, and has had no response.
  bool is_unheard_on_trial(TransactionId client) const;
  /// Long requests for `peer` stay on UDP for a while.
  void note_no_tcp(const net::Endpoint& peer);
  /// Stops repeating the request, and hears no more of it.
  void forget(TransactionId client);

  /// Makes the request a transaction. Without this, the stack forgets the request.
  void accept(const Arrival& request, bool urgent, std::shared_ptr<ServerUser> user);
  /// Null if it has ended. Do not keep the result beyond a step.
  ServerTransaction* server(TransactionId id);

  bool has_servers() const { return !servers_.empty(); }

  /// RFC 3261 §17.2.3. With Call-ID and CSeq, it also serves senders whose branches are absent or
  /// repeat.
  TransactionId id_of(std::string_view method, const sip::Via& via, std::string_view call_id,
                      uint32_t sequence) const;

  /// Outside any transaction.
  void send(const Flow& flow, std::string_view text) { network_->send(aim(flow), text, kT2); }

  void disconnect(const Flow& flow) { network_->disconnect(flow.peer); }
  bool has_accepted(const net::Endpoint& peer) const { return network_->has_accepted(peer); }
  /// Its number; 0 if there is none.
  uint64_t connection_to(const Flow& flow) const { return network_->connection_to(flow.peer); }
  bool is_connected(const Flow& flow) const { return connection_to(flow) != 0; }
  /// Optional: sees each message before it is parsed, or no text if it is too long. True if it has
  /// dealt with it.
  std::function<bool(std::string_view text, const Flow& source)> screen;
  /// Optional: whether a connection must not be closed as idle or surplus.
  std::function<bool(const net::Endpoint& peer)> is_needed;
  /// Optional: whether the request that starts so may be an emergency.
  std::function<bool(std::string_view text)> is_urgent;

  /// Of the message in hand.
  const Flow& source() const { return source_; }
  Time now() const { return network_->now(); }
  Timers& timers() { return timers_; }
  Figures figures() const;

 private:
  friend class ClientTransaction;
  friend class ServerTransaction;

  void on_message(std::string_view text, const Flow& source, bool too_long) override;
  void on_failure(const Flow& peer, bool was_open) override;
  bool needs(const net::Endpoint& peer) const override { return is_needed && is_needed(peer); }
  bool cannot_wait(std::string_view text) const override { return is_urgent && is_urgent(text); }
  void on_request(Arrival& arrival);
  void on_response(Arrival& arrival);

  // For the transactions.
  Network& network() { return *network_; }
  /// RFC 3261 §18.2.2: if a peer's connection is gone, where it listens.
  Flow aim(const Flow& flow) const;
  /// A whole line.
  std::string via_for(TransactionId id, const Flow& to) const;
  size_t via_size(const Flow& to) const { return vias_[to.peer.address.is_v4() ? 0 : 1].size(); }
  bool may_take_tcp(const net::Endpoint& peer) const;
  void start_client(TransactionId id, Destinations way, const Message& request,
                    OnResponse on_response);
  ClientTransaction::Waiting::iterator start_waiting(const Flow& flow, ClientTransaction& client);
  void stop_waiting(const Flow& flow, ClientTransaction::Waiting::iterator place);
  void retire_client(TransactionId id);
  void retire_server(TransactionId id) { servers_.erase(id); }

  std::unique_ptr<Network> network_;
  std::array<std::string, 2> vias_;  // toward IPv4 and IPv6, with blanks to fill in
  std::function<void(Arrival&)> on_arrival_;
  Flow source_;
  Timers timers_;
  const HashKey key_ = HashKey::random();
  uint64_t serial_ = 0;
  uint64_t bad_messages_ = 0;
  size_t unacknowledged_ = 0;

  absl::flat_hash_map<net::Endpoint, Time, PlaceHash> no_tcp_until_;
  /// The clients that a failure of a flow concerns.
  absl::node_hash_map<Flow, ClientTransaction::Waiting, PlaceHash> waiting_;
  absl::flat_hash_map<TransactionId, std::unique_ptr<ClientTransaction>> clients_;
  absl::flat_hash_map<TransactionId, std::unique_ptr<ServerTransaction>> servers_;
  std::vector<std::unique_ptr<ClientTransaction>> retired_;  // freed outside their own calls
};

}  // namespace sosgate::sipstack
