#include "sipstack/stack.h"

#include <charconv>

#include "sosgate/base/status.h"
#include "sosgate/reply/transaction.h"

namespace sosgate::sipstack {
namespace {

constexpr std::string_view kCookie = "z9hG4bK";  // RFC 3261 §8.1.1.7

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
void make_answerable(Stack::Arrival& arrival) {
  Message& request = arrival.message;
  static constexpr std::array<HeaderName, 5> kNeeded{"Via", "From", "To", "Call-ID", "CSeq"};
  for (const HeaderName& name : kNeeded) {
    if (!request.field(name).empty()) continue;
    std::vector<std::string> fields = request.fields(name);
    std::erase(fields, "");
    request.set_all(name, fields);
  }
  arrival.lacks_party = request.field("From").empty() || request.field("To").empty();
  if (request.field("From").empty()) request.set("From", "<sip:anonymous@anonymous.invalid>");
  if (request.field("To").empty()) request.set("To", '<' + request.uri + '>');
}

}  // namespace

Stack::Stack(std::unique_ptr<Network> network, const sip::Listener& listener,
             std::function<void(const Received&)> on_received)
    : network_(std::move(network)), on_received_(std::move(on_received)) {
  for (const net::Endpoint& own : listener.endpoints) {
    vias_[own.address.is_v4() ? 0 : 1] =
        cat("Via: SIP/2.0/UDP ", listener.name_toward(own.address), ";rport;branch=", kCookie,
            reply::Tag(0).text(), "\r\n");
  }
}

void Stack::step() {
  network_->flush(*this);
  network_->receive(*this);
  timers_.run(now());
  network_->flush(*this);
  deliveries_.free_ended();
}

void Stack::on_message(std::string_view text, const Flow& source, bool too_long) {
  if (tap) tap(Direction::kIn, text, source);
  on_received_({text, source, too_long});
}

void Stack::transmit(const Flow& to, std::string_view text, Time connect_timeout) {
  if (tap) tap(Direction::kOut, text, to);
  network_->send(to, text, connect_timeout);
}

std::optional<Stack::Arrival> Stack::match(const Received& received) {
  std::optional<Arrival> arrival;
  if (std::optional<Message> message = Message::parse(received.text)) {
    arrival = {received, *std::move(message), received.source};
    if (arrival->message.status != 0 ? take_response(*arrival) : take_request(*arrival))
      arrival.reset();
  } else if (!sip::trim(received.text).empty()) {
    ++bad_messages_;
  }
  return arrival;
}

bool Stack::take_request(Arrival& arrival) {
  Message& request = arrival.message;
  make_answerable(arrival);
  if (!request.has("Via") || arrival.source.peer.port == 0) {
    ++bad_messages_;
    return true;
  }
  arrival.top_via = request.field("Via");
  const sip::Via via = sip::Via::parse(arrival.top_via);
  // The transport is the one that it came by, whatever Via says; and `maddr` could lead anywhere.
  const uint16_t port = via.sent_by().port_or_default();
  if (arrival.flow.is_reliable()) {
    arrival.flow.listening_port = port != 0 ? port : sip::kDefaultPort;
  } else {
    arrival.flow.peer.port = via.response_port(arrival.source.peer.port);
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
    if (!ack) known->on_retransmission(arrival.flow);
    if (!ack || known->on_ack()) return true;
  }
  request.set_first("Via", stamped(via, arrival.source.peer));
  return false;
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

bool Stack::take_response(Arrival& arrival) {
  Message& response = arrival.message;
  if (arrival.too_long) {
    ++bad_messages_;
    return true;
  }
  response.cut_to_length();
  const std::string_view digits =
      sip::after(sip::Via::parse(response.field("Via")).branch, kCookie.size());
  TransactionId id = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), id, 16);
  Delivery* delivery = deliveries_.find(response.method == "CANCEL" ? id | 1 : id);  // §17.1.3
  if (delivery == nullptr) return false;
  if (delivery->is_strict() && !response.has_sound_length()) {  // §18.3
    ++bad_messages_;
    // The callee has the INVITE, and sends its 2xx again by itself (§13.3.1.4).
    if (response.method == "INVITE" && response.status / 100 == 2) deliveries_.stop_sending(id);
    return true;
  }
  response.remove_first_value("Via");
  delivery->receive(response, arrival.source);
  return true;
}

TransactionId Stack::send_request(Destinations to, const Message& request, OnResponse on_response) {
  // No one can guess it, and so forge a response. Its CANCEL has the odd number after it.
  const TransactionId id = SipHash<1, 3>(key_).add(++serial_).finish() & ~uint64_t{1};
  deliveries_.start(id, std::move(to), request, std::move(on_response));
  return id;
}

void Stack::give_up(TransactionId client, std::vector<std::string> reasons, bool outlasts_timer_b) {
  if (Delivery* delivery = deliveries_.find(client))
    delivery->give_up(std::move(reasons), outlasts_timer_b);
}

void Stack::accept(const Arrival& request, bool urgent, std::shared_ptr<ServerUser> user) {
  servers_.emplace(request.id, std::make_unique<ServerTransaction>(
                                   *this, request.id, ReturnPath{request.flow, std::move(user)},
                                   request.message.method == "INVITE", urgent));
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

Stack::Figures Stack::figures() const {
  Figures figures{network_->figures(), deliveries_.size() + servers_.size()};
  figures.bad_messages += bad_messages_;
  return figures;
}

}  // namespace sosgate::sipstack
