#include "sipstack/client_transaction.h"

#include <utility>

#include "sipstack/stack.h"
#include "sosgate/reply/transaction.h"

namespace sosgate::sipstack {
namespace {

/// RFC 3261 §18.1.1, for a path whose MTU is not known.
constexpr size_t kLongestForUdp = 1300;
constexpr size_t kLongestDatagram = 65'507;
/// A firewall may drop the SYN of a connection that was only tried, and a call is waiting.
constexpr std::chrono::milliseconds kPatienceWithTrial{300};
constexpr std::chrono::seconds kPatienceWithPhone{16};
/// A peer that has stalled may still find the INVITE in its socket, and ring.
constexpr std::chrono::minutes kPatienceToCancel{3};
constexpr uint8_t kMaxReconnections = 2;

}  // namespace

ClientTransaction::ClientTransaction(Stack& stack, TransactionId id, Destinations way,
                                     const Message& request, OnResponse on_response)
    : stack_(stack),
      id_(id),
      kind_(request.method == "INVITE" ? Kind::kInvite
                                       : (request.method == "ACK" ? Kind::kAck : Kind::kOther)),
      on_response_(std::move(on_response)),
      sending_(new Sending{.way = std::move(way), .text = request.text()}),
      timer_(stack.timers(), [this] { on_time(); }) {
  sending_->via_at = sending_->text.find('\n') + 1;
}

void ClientTransaction::start() {
  Sending& sending = *sending_;
  sending.began = stack_.now();
  sending.expires = sending.began + (kind_ == Kind::kAck ? kT2 : kTransactionLife);
  take_way();
  if (kind_ == Kind::kAck && !sending.to.is_reliable() && sending.way.flows.size() == 1) end();
}

void ClientTransaction::take_way() {
  Sending& sending = *sending_;
  const Flow first = sending.first = sending.way.flows.front();
  const size_t size = sending.text.size() - sending.via_size + stack_.via_size(first);
  sending.tries_tcp = !first.is_reliable() && sending.way.long_over_tcp && size > kLongestForUdp &&
                      stack_.may_take_tcp(first.peer);
  if (sending.tries_tcp)
    sending.way.flows.insert(sending.way.flows.begin(), {first.peer, Transport::kTcp});
  sending.flow = 0;
  transmit();
}

void ClientTransaction::transmit() {
  Sending& sending = *sending_;
  stop_waiting();
  sending.to = stack_.aim(sending.way.flows[sending.flow]);
  const std::string via = stack_.via_for(id_, sending.to);
  sending.text.replace(sending.via_at, std::exchange(sending.via_size, via.size()), via);
  if (is_too_long()) {
    if (++sending.flow < sending.way.flows.size()) return transmit();
    return timer_.start(stack_.now());  // its user is not called from here
  }
  sending.waiting = stack_.start_waiting(sending.to, *this);
  stack_.network().send(sending.to, sending.text,
                        sending.tries_tcp && sending.flow == 0 ? kPatienceWithTrial : kT2);
  sending.interval = kT1;
  sending.next_repeat = stack_.now() + kT1;
  set_timer();
}

void ClientTransaction::stop_waiting() {
  if (!sending_ || !sending_->waiting) return;
  stack_.stop_waiting(sending_->to, *sending_->waiting);
  sending_->waiting.reset();
}

void ClientTransaction::on_failure(bool was_open) {
  if (!sending_ || !sending_->waiting) return;
  Sending& sending = *sending_;
  stop_waiting();
  const bool has_next = sending.flow + 1 < sending.way.flows.size();
  const bool trial = sending.tries_tcp && sending.flow == 0;
  const bool theirs = sending.way.flows[sending.flow].listening_port != 0;
  // Sent again, it could ring for no caller. If it has arrived, a CANCEL now finds it.
  if (was_open && sending.outlasts_timer_b && state_ == State::kCalling) return send_cancel();
  if (stack_.now() >= sending.next_repeat + kT1) sending.reconnections = 0;  // that one lasted
  if (was_open && (!has_next || (!theirs && !trial) || is_ringing())) {
    if (sending.reconnections++ < kMaxReconnections) return transmit();
    if (is_ringing()) return;  // it closes on purpose, and will connect to answer
  }
  if (trial) stack_.note_no_tcp(sending.to.peer);
  if (++sending.flow < sending.way.flows.size()) return transmit();
  if (!sending.way.look_again || !sending.way.waits || is_ringing()) fail(503);
}

bool ClientTransaction::is_unheard_on_trial() const {
  return state_ == State::kCalling && sending_->tries_tcp && sending_->flow == 0;
}

void ClientTransaction::set_timer() {
  const Sending& sending = *sending_;
  Time due = sending.expires;
  if (!is_ringing()) {
    if (kind_ != Kind::kAck && !sending.to.is_reliable() && sending.waiting)
      due = std::min(due, sending.next_repeat);
    if (sending.way.look_again && sending.way.waits) due = std::min(due, stack_.now() + kT1 / 2);
  }
  due == Time::max() ? timer_.stop() : timer_.start(due);
}

void ClientTransaction::on_time() {
  if (state_ == State::kAccepted || state_ == State::kCompleted) return end();  // Timers M and D
  Sending& sending = *sending_;
  const Time now = stack_.now();
  if (is_too_long()) return refuse_as_too_long();
  if (now >= sending.expires && state_ == State::kCalling &&
      std::exchange(sending.outlasts_timer_b, false)) {
    stop_waiting();
    sending.expires = sending.began + kPatienceToCancel;
  }
  if (now >= sending.expires) return fail(408);  // Timers B and F
  if (sending.way.look_again && sending.way.waits) {
    std::vector<Flow> flows = sending.way.look_again();
    const bool moved = flows.front() != sending.first;
    if (!moved && !sending.waiting && now - sending.began >= kPatienceWithPhone) return fail(503);
    if (moved || (!sending.waiting && now >= sending.next_repeat + kT1)) {
      sending.way.flows = std::move(flows);
      return take_way();
    }
  }
  if (kind_ != Kind::kAck && !sending.to.is_reliable() && sending.waiting &&
      now >= sending.next_repeat) {
    stack_.network().send(sending.to, sending.text, {});  // Timers A and E
    sending.interval *= 2;
    if (kind_ == Kind::kOther && (sending.interval > kT2 || state_ == State::kProceeding))
      sending.interval = kT2;
    sending.next_repeat = now + sending.interval;
  }
  set_timer();
}

void ClientTransaction::on_response(Message& response) {
  const uint32_t status = response.status;
  const bool pending = state_ == State::kCalling || state_ == State::kProceeding;
  if (kind_ == Kind::kAck) return;
  if (status < 200) {
    if (!pending) return;
    on_provisional();
  } else if (kind_ == Kind::kOther) {
    end();  // Timer K would only absorb repeats, and responses that match nothing are dropped too
  } else if (pending) {
    on_final_to_invite(response);
  } else if (status >= 300) {
    if (state_ == State::kCompleted) acknowledge();
    return;
  }
  if (on_response_) on_response_(status, &response);
}

void ClientTransaction::on_provisional() {
  if (std::exchange(state_, State::kProceeding) != State::kCalling || kind_ != Kind::kInvite)
    return;
  Sending& sending = *sending_;
  sending.flow = std::min(sending.flow, sending.way.flows.size() - 1);

  // A connection that we opened is opened again if it breaks, which also shows a crashed hop.
  if (!sending.to.is_reliable() || sending.way.flows[sending.flow].listening_port != 0)
    stop_waiting();
  sending.expires = Time::max();
  set_timer();
  if (sending.cancel) send_cancel();
}

void ClientTransaction::on_final_to_invite(const Message& response) {
  stop_waiting();
  timer_.start(stack_.now() + kTransactionLife);
  state_ = response.status < 300 ? State::kAccepted : State::kCompleted;
  if (state_ == State::kAccepted) return sending_.reset();
  Message ack = like_request("ACK");  // §17.1.1.3
  if (response.has("To")) ack.set("To", std::string(response.field("To")));
  std::string text = ack.text();
  text.insert(text.find('\n') + 1, stack_.via_for(id_, sending_->to));
  text.shrink_to_fit();
  sending_ = std::make_unique<Sending>(Sending{.text = std::move(text), .to = sending_->to});
  acknowledge();
}

/// The response may have come on a new connection.
void ClientTransaction::acknowledge() {
  stack_.send(stack_.source().is_reliable() ? stack_.source() : sending_->to, sending_->text);
}

void ClientTransaction::cancel(std::vector<std::string> reasons, bool patiently) {
  if (kind_ != Kind::kInvite || state_ > State::kProceeding || sending_->cancel) return;
  sending_->cancel = std::move(reasons);
  sending_->outlasts_timer_b = patiently && state_ == State::kCalling;
  if (state_ == State::kProceeding) send_cancel();  // §9.1: not before a provisional response
}

void ClientTransaction::send_cancel() {
  Sending& sending = *sending_;
  stop_waiting();
  Message cancel = like_request("CANCEL");
  for (const std::string& reason : *sending.cancel) cancel.append("Reason", reason);  // RFC 3326 §2
  sending.expires = stack_.now() + kTransactionLife;
  set_timer();
  const auto from = sending.way.flows.begin() + static_cast<ptrdiff_t>(sending.flow);
  Destinations way{{from, sending.way.flows.end()}, false, sending.way.look_again};
  if (way.look_again && way.look_again().front() != sending.first) way.flows = way.look_again();
  stack_.start_client(id_ | 1, std::move(way), cancel, nullptr);
}

/// Without a Via.
Message ClientTransaction::like_request(const std::string& method) const {
  const Message invite = Message::parse(sending_->text).value();
  Message request = Message::request(method, invite.uri);
  for (const std::string& route : invite.values("Route")) request.append("Route", route);
  request.append("Max-Forwards", "70");
  for (const char* name : {"From", "To", "Call-ID"})
    request.append(name, std::string(invite.field(name)));
  request.append("CSeq", std::to_string(invite.sequence()) + ' ' + method);
  return request;
}

bool ClientTransaction::is_too_long() const {
  return !sending_->to.is_reliable() && sending_->text.size() > kLongestDatagram;
}

/// As its peer would, so that the peer is not taken for dead.
void ClientTransaction::refuse_as_too_long() {
  Message response = Message::response_to(Message::parse(sending_->text).value(), 513,
                                          "Message Too Large", reply::Tag(id_).text());
  response.remove_first_value("Via");
  end();
  if (on_response_) on_response_(response.status, &response);
}

void ClientTransaction::fail(uint32_t status) {
  end();
  if (on_response_) on_response_(status, nullptr);
}

void ClientTransaction::end() {
  if (std::exchange(state_, State::kEnded) == State::kEnded) return;
  stop_waiting();
  timer_.stop();
  stack_.retire_client(id_);
}

}  // namespace sosgate::sipstack
