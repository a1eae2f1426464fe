#include "sipstack/stack.h"

#include <charconv>

#include "sosgate/base/status.h"
#include "sosgate/reply/transaction.h"

namespace sosgate::sipstack {
namespace {

constexpr std::string_view kCookie = "z9hG4bK";  // RFC 3261 §8.1.1.7
/// How long a peer that took no connection is not asked for another.
constexpr std::chrono::seconds kTcpRetry{60};
constexpr size_t kMaxWithoutTcp = 10'000;

/// RFC 3261 §18.2.1 and RFC 3581 §4. A `received` that the sender wrote is never kept.
std::string stamped(const sip::Via& via, const net::Endpoint& source) {
  sip::Parameters parameters(via.value);
  std::string text;
  text.reserve(via.value.size() + via.others.size() + 64);
  text = parameters.head();
  for (sip::Parameter each; parameters.next(each);) {
    if (each.value_of("rport")) {
      text.append(";rport=").append(std::to_string(source.port));
    } else if (!each.text.empty() && !each.value_of("received")) {
      text += each.whole;
    }
  }
  if (!via.rport.empty() || net::Address::parse(via.sent_by().host) != source.address)
    text.append(";received=").append(source.address.to_string());
  return text.append(via.others);
}

/// Of the five that a response needs, two can be made up (RFC 3261 §8.1.1.2, §8.1.1.3).
bool make_answerable(Message& request) {
  static constexpr std::array<HeaderName, 5> kNeeded{"Via", "From", "To", "Call-ID", "CSeq"};
  for (const HeaderName& name : kNeeded) {
    if (!request.field(name).empty()) continue;
    std::vector<std::string> fields = request.fields(name);
    std::erase(fields, "");
    request.set_all(name, fields);
  }
  if (request.field("From").empty()) request.set("From", "<sip:anonymous@anonymous.invalid>");
  if (request.field("To").empty()) request.set("To", '<' + request.uri + '>');
  return request.has("Via") && !request.call_id().empty() && !request.field("CSeq").empty();
}

}  // namespace

Stack::Stack(std::unique_ptr<Network> network, const sip::Listener& listener,
             std::function<void(Arrival&)> on_arrival)
    : network_(std::move(network)), on_arrival_(std::move(on_arrival)) {
  for (const net::Endpoint& own : listener.endpoints) {
    vias_[own.address.is_v4() ? 0 : 1] =
        cat("Via: SIP/2.0/UDP ", listener.name_toward(own.address), ";rport;branch=", kCookie,
            reply::Tag(0).text(), "\r\n");
  }
}

Stack::~Stack() = default;

void Stack::step() {
  network_->flush(*this);
  network_->receive(*this);
  timers_.run(now());
  network_->flush(*this);
  retired_.clear();
}

void Stack::on_message(std::string_view text, const Flow& source, bool too_long) {
  if (screen && screen(too_long ? std::string_view() : text, source)) return;
  std::optional<Message> message = Message::parse(text);
  if (!message) {
    bad_messages_ += sip::trim(text).empty() ? 0U : 1U;
    return;
  }
  source_ = source;
  Arrival arrival{text, *std::move(message), source.peer, source, 0, too_long};
  arrival.message.status != 0 ? on_response(arrival) : on_request(arrival);
}

void Stack::on_request(Arrival& arrival) {
  Message& request = arrival.message;
  if (!make_answerable(request) || arrival.source.port == 0) {
    ++bad_messages_;
    return;
  }
  const sip::Via via = sip::Via::parse(request.field("Via"));
  // The transport is the one that it came by, whatever Via says; and `maddr` could lead anywhere.
  const uint16_t port = via.sent_by().port_or_default();
  if (arrival.flow.is_reliable()) {
    arrival.flow.listening_port = port != 0 ? port : sip::kDefaultPort;
  } else {
    arrival.flow.peer.port = via.response_port(arrival.source.port);
  }

  const bool ack = request.method == "ACK";
  const bool cancel = request.method == "CANCEL";
  arrival.id =
      id_of(ack || cancel ? "INVITE" : request.method, via, request.call_id(), request.sequence());
  // The ACK to a failure has a tag that its INVITE lacked.
  if (via.branch.empty() && !ack && !cancel && request.method != "INVITE" &&
      !request.to_tag().empty())
    arrival.id =
        KeyedHash(key_).add(arrival.id).add(request.to_tag()).add(request.from_tag()).finish();
  if (ServerTransaction* known = cancel ? nullptr : server(arrival.id)) {
    if (!ack) return known->on_repeat(arrival.flow);
    if (known->on_ack()) return;
  }
  request.set_first("Via", stamped(via, arrival.source));
  on_arrival_(arrival);
}

TransactionId Stack::id_of(std::string_view method, const sip::Via& via, std::string_view call_id,
                           uint32_t sequence) const {
  return KeyedHash(key_)
      .add(via.branch.empty() ? via.head : via.branch)
      .add(call_id)
      .add(sequence)
      .add(method)
      .finish();
}

void Stack::on_response(Arrival& arrival) {
  Message& response = arrival.message;
  if (arrival.too_long) {
    ++bad_messages_;
    return;
  }
  response.cut_to_length();
  const std::string_view digits =
      sip::after(sip::Via::parse(response.field("Via")).branch, kCookie.size());
  TransactionId id = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), id, 16);
  const auto found = clients_.find(response.method == "CANCEL" ? id | 1 : id);  // §17.1.3
  if (found == clients_.end()) return on_arrival_(arrival);
  response.remove_first_value("Via");
  found->second->on_response(response);
}

void Stack::on_failure(const Flow& peer, bool was_open) {
  const auto found = waiting_.find(peer);
  if (found == waiting_.end()) return;
  // Each leaves the list, and some join it again.
  const std::vector<ClientTransaction*> clients(found->second.begin(), found->second.end());
  for (ClientTransaction* client : clients) client->on_failure(was_open);
}

TransactionId Stack::send_request(Destinations way, const Message& request,
                                  OnResponse on_response) {
  // No one can guess it, and so forge a response. Its CANCEL has the odd number after it.
  const TransactionId id = SipHash<1, 3>(key_).add(++serial_).finish() & ~uint64_t{1};
  start_client(id, std::move(way), request, std::move(on_response));
  return id;
}

void Stack::start_client(TransactionId id, Destinations way, const Message& request,
                         OnResponse on_response) {
  auto made = std::make_unique<ClientTransaction>(*this, id, std::move(way), request,
                                                  std::move(on_response));
  ClientTransaction& client = *made;
  if (clients_.emplace(id, std::move(made)).second) client.start();
}

void Stack::cancel(TransactionId client, std::vector<std::string> reasons, bool patiently) {
  if (const auto found = clients_.find(client); found != clients_.end())
    found->second->cancel(std::move(reasons), patiently);
}

bool Stack::is_unheard_on_trial(TransactionId client) const {
  const auto found = clients_.find(client);
  return found != clients_.end() && found->second->is_unheard_on_trial();
}

void Stack::forget(TransactionId client) {
  if (const auto found = clients_.find(client); found != clients_.end()) found->second->end();
}

void Stack::retire_client(TransactionId id) {
  retired_.push_back(std::move(clients_.extract(id).mapped()));
}

void Stack::accept(const Arrival& request, bool urgent, std::shared_ptr<ServerUser> user) {
  servers_.emplace(request.id, std::make_unique<ServerTransaction>(
                                   *this, request.id, request.flow,
                                   request.message.method == "INVITE", urgent, std::move(user)));
}

ServerTransaction* Stack::server(TransactionId id) {
  const auto found = servers_.find(id);
  return found == servers_.end() ? nullptr : found->second.get();
}

Flow Stack::aim(const Flow& flow) const {
  const bool gone = flow.is_reliable() && flow.listening_port != 0 && !is_connected(flow);
  return {{flow.peer.address, gone ? flow.listening_port : flow.peer.port}, flow.transport};
}

std::string Stack::via_for(TransactionId id, const Flow& to) const {
  std::string via = vias_[to.peer.address.is_v4() ? 0 : 1];
  if (via.empty()) return via;  // nothing can be sent there
  if (to.is_reliable()) std::string_view("Via: SIP/2.0/TCP").copy(via.data(), via.size());
  const reply::Tag branch(id & ~uint64_t{1});
  branch.text().copy(&via[via.size() - 2 - branch.text().size()], via.size());
  return via;
}

bool Stack::may_take_tcp(const net::Endpoint& peer) const {
  const auto found = no_tcp_until_.find(peer);
  return found == no_tcp_until_.end() || found->second <= now();
}

void Stack::note_no_tcp(const net::Endpoint& peer) {
  if (no_tcp_until_.size() >= kMaxWithoutTcp) no_tcp_until_.clear();
  no_tcp_until_[peer] = now() + kTcpRetry;
}

ClientTransaction::Waiting::iterator Stack::start_waiting(const Flow& flow,
                                                          ClientTransaction& client) {
  ClientTransaction::Waiting& list = waiting_[flow];
  return list.insert(list.end(), &client);
}

void Stack::stop_waiting(const Flow& flow, ClientTransaction::Waiting::iterator place) {
  const auto found = waiting_.find(flow);
  found->second.erase(place);
  if (found->second.empty()) waiting_.erase(found);
}

Stack::Figures Stack::figures() const {
  Figures figures{network_->figures(), clients_.size() + servers_.size()};
  figures.bad_messages += bad_messages_;
  return figures;
}

}  // namespace sosgate::sipstack
