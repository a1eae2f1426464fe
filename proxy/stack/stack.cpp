#include "proxy/stack/stack.h"

#include <sofia-sip/msg_addr.h>
#include <sofia-sip/nta.h>
#include <sofia-sip/nta_stateless.h>
#include <sofia-sip/nta_tport.h>
#include <sofia-sip/sip_header.h>
#include <sofia-sip/su_log.h>
#include <sofia-sip/tport.h>

#include <mutex>

#include "proxy/stack/connections.h"
#include "proxy/stack/sofia_parser.h"
#include "sosgate/base/status.h"
#include "sosgate/sip/line_scan.h"

namespace sosgate::proxy {
namespace {

constexpr unsigned kSocketBuffer = 8 << 20;
constexpr std::chrono::milliseconds kCountInterval{500};

unsigned in_milliseconds(std::chrono::milliseconds time) {
  return static_cast<unsigned>(time.count());
}

void start_sofia() {
  su_init();
  // It would log for each bad message, which any phone can send. SOFIA_DEBUG turns that on.
  if (secure_getenv("SOFIA_DEBUG") == nullptr)
    su_log_redirect(
        nullptr, [](void*, const char*, va_list) {}, nullptr);
}

net::Endpoint source_of(msg_t* message) {
  const su_sockaddr_t* address = msg_addr(message);
  return {address->su_family == AF_INET
              ? net::Address::v4(reinterpret_cast<const uint8_t*>(&address->su_sin.sin_addr))
              : net::Address::v6(reinterpret_cast<const uint8_t*>(&address->su_sin6.sin6_addr)),
          ntohs(address->su_port)};
}

/// Names our sockets of one address family. Unaided, the stack takes the first for any IPv6 peer.
const char* family_of(const Flow& flow) { return flow.peer.address.is_v4() ? "ipv4" : "ipv6"; }

/// A flow as the transport layer names it.
class TransportName {
 public:
  explicit TransportName(const Flow& flow)
      : host_(flow.peer.to_string()), port_(std::to_string(flow.peer.port)) {
    host_.resize(host_.rfind(':'));
    name_ = {flow.tcp ? "tcp" : "udp", host_.c_str(), host_.c_str(), port_.c_str(), nullptr,
             family_of(flow)};
  }
  TransportName(const TransportName&) = delete;
  TransportName& operator=(const TransportName&) = delete;

  const tp_name_t* get() const { return &name_; }

 private:
  std::string host_;
  std::string port_;
  tp_name_t name_{};
};

}  // namespace

ServerTransaction::ServerTransaction(nta_incoming_t* transaction) : transaction_(transaction) {
  const auto on_ack_or_cancel = [](void* self, nta_incoming_t*, const sip_t* sip) {
    const std::function<void()>& cancelled = static_cast<ServerTransaction*>(self)->on_cancel;
    if (sip != nullptr && sip->sip_request->rq_method == sip_method_cancel && cancelled)
      cancelled();
    return 0;
  };
  nta_incoming_bind(transaction, on_ack_or_cancel, this);
}

ServerTransaction::~ServerTransaction() { nta_incoming_destroy(transaction_); }

void ServerTransaction::respond(std::string_view response) {
  msg_t* message = to_sofia(response);
  const sip_cseq_t* cseq = message == nullptr ? nullptr : sip_object(message)->sip_cseq;
  if (cseq != nullptr && cseq->cs_method == nta_incoming_method(transaction_)) {
    nta_incoming_mreply(transaction_, message);
  } else {
    msg_destroy(message);
  }
}

ClientTransaction::~ClientTransaction() { nta_outgoing_destroy(transaction_); }

void ClientTransaction::cancel() { nta_outgoing_cancel(transaction_); }

Stack::Stack(control::Listener listener, std::function<void(const Arrival&)> on_arrival)
    : listener_(std::move(listener)), on_arrival_(std::move(on_arrival)) {}

absl::StatusOr<std::unique_ptr<Stack>> Stack::open(const control::Listener& listener,
                                                   std::function<void(const Arrival&)> on_arrival) {
  static std::once_flag started;
  std::call_once(started, start_sofia);
  std::unique_ptr<Stack> self(new Stack(listener, std::move(on_arrival)));
  self->root_ = su_root_create(nullptr);
  if (self->root_ == nullptr)
    return failure("cannot start the SIP stack: ", system_error_text(errno));
  su_root_threading(self->root_, 0);
  const auto on_message = [](void* stack, nta_agent_t*, msg_t* message, sip_t*) {
    static_cast<Stack*>(stack)->deliver(message);
    return 0;
  };
  // A peer's transport is the one configured: a long request is not moved to TCP.
  self->agent_ = nta_agent_create(
      self->root_, reinterpret_cast<const url_string_t*>(-1), on_message, self.get(), NTATAG_UA(0),
      NTATAG_MCLASS(transaction_parser()), NTATAG_SIPFLAGS(MSG_DO_EXTRACT_COPY),
      NTATAG_BAD_REQ_MASK(0), NTATAG_BAD_RESP_MASK(sip_mask_response),
      NTATAG_MAXSIZE(sip::kMaxMessageSize), NTATAG_UDP_MTU(sip::kMaxMessageSize),
      NTATAG_SERVER_RPORT(1), NTATAG_CLIENT_RPORT(1), NTATAG_CANCEL_487(0), NTATAG_PASS_100(1),
      NTATAG_TIMEOUT_408(1), TAG_END());
  if (self->agent_ == nullptr)
    return failure("cannot start the SIP stack: ", system_error_text(errno));
  for (const net::Endpoint& endpoint : listener.endpoints) {
    for (const bool tcp : {false, true}) SOSGATE_TRY(self->bind({endpoint, tcp}));
  }
  return self;
}

absl::Status Stack::bind(const Flow& own) {
  if (nta_agent_add_tport(agent_, reinterpret_cast<const url_string_t*>(url_of(own).c_str()),
                          TPTAG_IDENT(family_of(own)),
                          TPTAG_IDLE(in_milliseconds(listener_.idle_timeout)),
                          TPTAG_TIMEOUT(in_milliseconds(listener_.message_timeout)),
                          TPTAG_QUEUESIZE(1000), TPTAG_UDP_RMEM(kSocketBuffer),
                          TPTAG_UDP_WMEM(kSocketBuffer), TPTAG_PONG2PING(1), TAG_END()) == 0) {
    return absl::OkStatus();
  }
  const int error = errno;
  const std::string text =
      cat("cannot listen on ", own.peer.to_string(), ": ", system_error_text(error));
  return error == EADDRNOTAVAIL ? absl::NotFoundError(text) : failure(text);
}

Stack::~Stack() {
  nta_agent_destroy(agent_);
  su_root_destroy(root_);
}

void Stack::step(std::chrono::milliseconds patience) {
  su_root_step(root_, patience.count());
  if (monotonic_now() >= next_count_) limit_connections();
}

void Stack::deliver(msg_t* message) {
  const tport_t* transport = tport_delivered_by(nta_agent_tports(agent_), message);
  const bool tcp = tport_is_tcp(transport) != 0;
  const std::string text = from_sofia(message);
  const auto accept = [&]() -> std::unique_ptr<ServerTransaction> {
    nta_incoming_t* transaction =
        nta_incoming_create(agent_, nullptr, msg_ref_create(message), nullptr, TAG_END());
    return transaction == nullptr ? nullptr : std::make_unique<ServerTransaction>(transaction);
  };
  on_arrival_({text, source_of(message), tcp, accept});
  msg_destroy(message);
}

/// The connection if there is one, else the socket of the flow's kind.
tport_t* Stack::transport_to(const Flow& flow) const {
  return tport_by_name(nta_agent_tports(agent_), TransportName(flow).get());
}

std::string Stack::url_of(const Flow& flow) const {
  net::Endpoint peer = flow.peer;
  if (flow.tcp && flow.listening_port != 0 && tport_is_secondary(transport_to(flow)) == 0)
    peer.port = flow.listening_port;
  return "sip:" + peer.to_string() + (flow.tcp ? ";transport=tcp" : ";transport=udp");
}

std::unique_ptr<ClientTransaction> Stack::send(const Flow& flow, const Message& request,
                                               ClientTransaction::Callback callback) {
  const auto on_response = [](void* magic, nta_outgoing_t* transaction, const sip_t* sip) {
    std::optional<Message> response;
    if (sip != nullptr && nta_sip_is_internal(sip) == 0) {
      msg_t* message = nta_outgoing_getresponse(transaction);
      response = Message::parse(from_sofia(message));
      msg_destroy(message);
    }
    if (response) response->remove_first_value("Via");
    const auto status = static_cast<uint32_t>(response ? static_cast<int>(response->status)
                                                       : nta_outgoing_status(transaction));
    static_cast<ClientTransaction*>(magic)->callback_(status, response ? &*response : nullptr);
    return 0;
  };
  std::unique_ptr<ClientTransaction> client(new ClientTransaction(std::move(callback)));
  msg_t* message = to_sofia(request.text());
  if (message == nullptr) return nullptr;
  client->transaction_ =
      nta_outgoing_mcreate(agent_, on_response, client.get(),
                           reinterpret_cast<const url_string_t*>(url_of(flow).c_str()), message,
                           TPTAG_IDENT(family_of(flow)), TAG_END());
  if (client->transaction_ != nullptr) return client;
  msg_destroy(message);
  return nullptr;
}

void Stack::send_ack(const Flow& flow, const Message& ack) {
  if (msg_t* message = to_sofia(ack.text())) {
    nta_msg_tsend(agent_, message, reinterpret_cast<const url_string_t*>(url_of(flow).c_str()),
                  TPTAG_IDENT(family_of(flow)), TAG_END());
  }
}

void Stack::send_response(const Flow& flow, std::string_view response) {
  tport_t* transport = transport_to(flow);
  if (flow.tcp && tport_is_secondary(transport) == 0) return;
  if (msg_t* message = to_sofia(response)) {
    tport_tsend(transport, message, TransportName(flow).get(), TPTAG_MTU(INT_MAX), TAG_END());
    msg_destroy(message);
  }
}

/// Above the limit it closes connections, and never refuses a new one, which may bring an emergency
/// call: first those that have never spoken, then the longest quiet.
void Stack::limit_connections() {
  next_count_ = monotonic_now() + kCountInterval;
  std::vector<Connection> all;
  for (const net::Endpoint& own : listener_.endpoints) {
    const std::vector<Connection> more = connections_to(own);
    all.insert(all.end(), more.begin(), more.end());
  }
  connections_ = all.size();
  // One that was opened just now is not judged yet, and costs no other its place.
  std::erase_if(all, [](const Connection& each) {
    return !each.has_spoken && each.quiet_milliseconds < 100;
  });
  std::sort(all.begin(), all.end(), [](const Connection& a, const Connection& b) {
    return std::pair(!a.has_spoken, a.quiet_milliseconds) >
           std::pair(!b.has_spoken, b.quiet_milliseconds);
  });
  for (size_t n = 0; n < all.size(); ++n) {
    // The stack's own idle timer starts only with a connection's first bytes.
    const bool idle =
        !all[n].has_spoken && all[n].quiet_milliseconds >= in_milliseconds(listener_.idle_timeout);
    if (!idle && n + listener_.max_connections >= all.size()) break;
    tport_t* connection = transport_to({all[n].peer, true});
    if (tport_is_secondary(connection) == 0) continue;
    tport_shutdown(connection, 2);
    shed_ += idle ? 0 : 1;
  }
}

Stack::Figures Stack::figures() const {
  usize_t bad = 0;
  nta_agent_get_stats(agent_, NTATAG_S_BAD_MESSAGE_REF(bad), TAG_END());
  return {connections_, shed_, bad};
}

}  // namespace sosgate::proxy
