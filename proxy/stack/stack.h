#pragma once

#include <absl/status/statusor.h>

#include <functional>
#include <memory>
#include <string>

#include "control/routing/routing.h"
#include "proxy/stack/message.h"
#include "sosgate/base/time.h"

struct msg_s;
struct nta_agent_s;
struct nta_incoming_s;
struct nta_outgoing_s;
struct su_root_s;
struct tport_s;

/// Transactions, timers and transports: Sofia-SIP's nta, with messages going in and out as text. A
/// stack and its transactions belong to one thread. Do not destroy a transaction in its own
/// callback.
namespace sosgate::proxy {

using control::Flow;

class ServerTransaction {
 public:
  explicit ServerTransaction(nta_incoming_s* transaction);
  ServerTransaction(const ServerTransaction&) = delete;
  ServerTransaction& operator=(const ServerTransaction&) = delete;
  ~ServerTransaction();

  void respond(std::string_view response);

  /// The stack has answered the CANCEL itself.
  std::function<void()> on_cancel;

 private:
  nta_incoming_s* transaction_;
};

class ClientTransaction {
 public:
  /// The response is without our Via. It is null for a timeout (408) and a transport error (503).
  using Callback = std::function<void(uint32_t status, Message* response)>;

  ClientTransaction(const ClientTransaction&) = delete;
  ClientTransaction& operator=(const ClientTransaction&) = delete;
  ~ClientTransaction();

  /// Of an INVITE. The CANCEL waits for a provisional response (RFC 3261 §9.1).
  void cancel();

 private:
  friend class Stack;

  explicit ClientTransaction(Callback callback) : callback_(std::move(callback)) {}

  Callback callback_;
  nta_outgoing_s* transaction_ = nullptr;
};

class Stack {
 public:
  /// A request that matches no transaction, or a response that matches none.
  struct Arrival {
    std::string_view text;  // its top Via has `received` and `rport` filled in
    net::Endpoint source;
    bool tcp = false;
    /// Makes the request a transaction. Without it, the stack forgets the request.
    std::function<std::unique_ptr<ServerTransaction>()> accept;
  };

  struct Figures {
    uint64_t connections = 0;
    uint64_t connections_shed = 0;
    uint64_t bad_messages = 0;
  };

  /// The error is `NotFound` if the machine does not have one of the addresses.
  static absl::StatusOr<std::unique_ptr<Stack>> open(
      const control::Listener& listener, std::function<void(const Arrival&)> on_arrival);

  Stack(const Stack&) = delete;
  Stack& operator=(const Stack&) = delete;
  ~Stack();

  /// Serves what is due, waiting `patience` at most for anything.
  void step(std::chrono::milliseconds patience);

  /// Adds our Via. Null if the request cannot be sent at all.
  std::unique_ptr<ClientTransaction> send(const Flow& flow, const Message& request,
                                          ClientTransaction::Callback callback);
  /// The ACK to a 2xx, which is no transaction.
  void send_ack(const Flow& flow, const Message& ack);
  /// Outside any transaction. Over TCP it needs the connection to be there.
  void send_response(const Flow& flow, std::string_view response);

  Figures figures() const;

 private:
  Stack(control::Listener listener, std::function<void(const Arrival&)> on_arrival);

  absl::Status bind(const Flow& own);
  void deliver(msg_s* message);
  std::string url_of(const Flow& flow) const;
  tport_s* transport_to(const Flow& flow) const;
  void limit_connections();

  control::Listener listener_;
  std::function<void(const Arrival&)> on_arrival_;
  su_root_s* root_ = nullptr;
  nta_agent_s* agent_ = nullptr;
  size_t connections_ = 0;
  Time next_count_{};
  uint64_t shed_ = 0;
};

}  // namespace sosgate::proxy
