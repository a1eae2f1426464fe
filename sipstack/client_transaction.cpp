#include "sipstack/client_transaction.h"

#include <utility>

#include "sipstack/stack.h"

namespace sosgate::sipstack {

ClientTransaction::ClientTransaction(Stack& stack, TransactionId id, const Message& request,
                                     User& user)
    : stack_(stack),
      user_(user),
      id_(id),
      invite_(request.method == "INVITE"),
      text_(request.text()),
      expires_(stack.now() + kTransactionLife),
      timer_(stack.timers(), [this] { on_timer(); }) {}

void ClientTransaction::send(const Flow& to, Time connect_timeout) {
  flow_ = to;
  const std::string via = stack_.via_for(id_, to);
  text_.replace(via_at(), std::exchange(via_size_, static_cast<uint16_t>(via.size())), via);
  stack_.transmit(to, text_, connect_timeout);
  interval_ = kT1;
  const bool is_heard = invite_ && state_ == State::kProceeding;
  retransmit_at_ = to.is_reliable() || is_heard ? Time::max() : stack_.now() + kT1;
  set_timer();
}

void ClientTransaction::stop_retransmitting() {
  if (std::exchange(retransmit_at_, Time::max()) != Time::max()) set_timer();
}

void ClientTransaction::expire_at(Time time) {
  expires_ = time;
  set_timer();
}

void ClientTransaction::set_timer() {
  const Time due = std::min(expires_, retransmit_at_);
  due == Time::max() ? timer_.stop() : timer_.start(due);
}

void ClientTransaction::on_timer() {
  const Time now = stack_.now();
  if (now >= expires_) return user_.on_expired();
  stack_.transmit(flow_, text_, {});  // Timers A and E
  interval_ *= 2;
  if (!invite_ && (interval_ > kT2 || state_ == State::kProceeding)) interval_ = kT2;
  retransmit_at_ = now + interval_;
  set_timer();
}

void ClientTransaction::receive(Message& response, const Flow& source) {
  const State before = state_;
  const bool pending = before <= State::kProceeding;
  if (response.status >= 200) {
    if (pending) complete(response);
    // The response may have come on a new connection.
    if (invite_ && response.status >= 300 && state_ == State::kCompleted)
      stack_.send(source.is_reliable() ? source : flow_, text_);
  } else if (before == State::kCalling) {
    state_ = State::kProceeding;
    if (invite_) {
      retransmit_at_ = Time::max();
      expire_at(Time::max());
    }
  }
  if (pending || response.status / 100 == 2)
    user_.on_response({response.status, &response, source}, before);
}

void ClientTransaction::complete(const Message& response) {
  state_ = invite_ && response.status < 300 ? State::kAccepted : State::kCompleted;
  retransmit_at_ = Time::max();
  if (!invite_) return;
  expire_at(stack_.now() + kTransactionLife);
  if (state_ == State::kAccepted) return std::string().swap(text_);
  Message ack = companion("ACK");
  if (response.has("To")) ack.set("To", response.field("To"));
  text_ = ack.text();
  text_.insert(via_at(), stack_.via_for(id_, flow_));
  text_.shrink_to_fit();
}

size_t ClientTransaction::size_toward(const Flow& flow) const {
  return text_.size() - via_size_ + stack_.via_size(flow);
}

Message ClientTransaction::request() const {
  Message request = Message::parse(text_).value();
  if (via_size_ != 0) request.remove_first_value("Via");
  return request;
}

Message ClientTransaction::companion(const std::string& method) const {
  const Message invite = request();
  Message made = Message::request(method, invite.uri);
  for (const std::string& route : invite.values("Route")) made.append("Route", route);
  made.append("Max-Forwards", "70");
  for (const char* name : {"From", "To", "Call-ID"}) made.append(name, invite.field(name));
  made.append("CSeq", std::to_string(invite.sequence()) + ' ' + method);
  return made;
}

}  // namespace sosgate::sipstack
