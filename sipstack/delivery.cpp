#include "sipstack/delivery.h"

#include <utility>

#include "sipstack/stack.h"
#include "sosgate/reply/transaction.h"

namespace sosgate::sipstack {
namespace {

/// RFC 3261 §18.1.1, for a path whose MTU is not known.
constexpr size_t kMaxForUdp = 1300;
constexpr size_t kMaxDatagram = 65'507;
/// A firewall may drop the SYN of a connection that was only tried, and a call is waiting.
constexpr std::chrono::milliseconds kTrialTimeout{300};
constexpr std::chrono::seconds kUnreachableTimeout{16};
/// A peer that has stalled may still find the INVITE in its socket, and ring.
constexpr std::chrono::minutes kCancelTimeout{3};
constexpr uint8_t kMaxReconnections = 2;
/// How long a peer that took no connection is not asked for another.
constexpr std::chrono::seconds kTcpRetry{60};
constexpr size_t kMaxWithoutTcp = 10'000;

}  // namespace

Delivery::Attempt::Attempt(Delivery& delivery, Destinations destinations)
    : to(std::move(destinations)),
      began(delivery.all_.stack_.now()),
      timer(delivery.all_.stack_.timers(), [&delivery] { delivery.on_timer(); }) {}

Delivery::Delivery(Deliveries& all, TransactionId id, Destinations to, const Message& request,
                   OnResponse on_response)
    : all_(all),
      is_ack_(request.method == "ACK"),
      is_strict_(to.is_strict),
      on_response_(std::move(on_response)),
      transaction_(all.stack_, id, request, *this),
      attempt_(std::make_unique<Attempt>(*this, std::move(to))) {}

void Delivery::start() {
  if (is_ack_) transaction_.expire_at(attempt_->began + kT2);
  choose_transport();
  if (is_ack_ && !transaction_.flow().is_reliable() && attempt_->to.flows.size() == 1) end();
}

void Delivery::choose_transport() {
  Attempt& attempt = *attempt_;
  std::vector<Flow>& flows = attempt.to.flows;
  const Flow first = attempt.first = flows.front();
  attempt.tries_tcp = !first.is_reliable() && attempt.to.long_over_tcp &&
                      transaction_.size_toward(first) > kMaxForUdp && all_.may_take_tcp(first.peer);
  if (attempt.tries_tcp) flows.insert(flows.begin(), {first.peer, Transport::kTcp});
  attempt.flow = 0;
  transmit();
}

bool Delivery::is_too_long() const {
  const Flow& flow = attempt_->to.flows[flow_index()];
  return !flow.is_reliable() && transaction_.size_toward(flow) > kMaxDatagram;
}

void Delivery::transmit() {
  Attempt& attempt = *attempt_;
  const Time now = all_.stack_.now();
  stop_waiting();
  if (is_too_long()) {
    if (++attempt.flow < attempt.to.flows.size()) return transmit();
    return attempt.timer.start(now);  // its user is not called from here
  }
  const Flow to = all_.stack_.aim(attempt.to.flows[attempt.flow]);
  Waiting& waiting = all_.waiting_[to];
  attempt.waiting = waiting.insert(waiting.end(), this);
  attempt.sent = now;
  transaction_.send(to, is_on_trial() ? kTrialTimeout : kT2);
  if (is_ack_) transaction_.stop_retransmitting();
  if (follows_peer()) attempt.timer.start(now + kT1 / 2);
}

void Delivery::stop_waiting() {
  if (!attempt_ || !attempt_->waiting) return;
  transaction_.stop_retransmitting();
  const auto found = all_.waiting_.find(transaction_.flow());
  found->second.erase(*std::exchange(attempt_->waiting, std::nullopt));
  if (found->second.empty()) all_.waiting_.erase(found);
}

/// TCP does not retransmit what a broken connection has lost, so that is done here.
void Delivery::on_failure(bool was_open) {
  if (!attempt_ || !attempt_->waiting) return;
  Attempt& attempt = *attempt_;
  stop_waiting();
  const bool has_next = attempt.flow + 1 < attempt.to.flows.size();
  const bool theirs = attempt.to.flows[attempt.flow].listening_port != 0;
  // Sent again, it could ring for no caller. If it has arrived, a CANCEL now finds it.
  if (was_open && attempt.outlasts_timer_b && is_calling()) return send_cancel();
  if (all_.stack_.now() >= attempt.sent + 2 * kT1) attempt.reconnections = 0;  // that one lasted
  if (was_open && (!has_next || (!theirs && !is_on_trial()) || is_ringing())) {
    if (attempt.reconnections++ < kMaxReconnections) return transmit();
    if (is_ringing()) return;  // it closes on purpose, and will connect to answer
  }
  if (is_on_trial()) all_.note_no_tcp(transaction_.flow().peer);
  if (++attempt.flow < attempt.to.flows.size()) return transmit();
  if (!follows_peer() || is_ringing()) fail(503);
}

void Delivery::on_timer() {
  Attempt& attempt = *attempt_;
  if (is_too_long()) {
    // As its peer would, so that the peer is not taken for dead.
    Message refusal = Message::response_to(transaction_.request(), 513, "Message Too Large",
                                           reply::Tag(transaction_.id()).text());
    return fail(refusal.status, &refusal);
  }
  if (is_ringing()) return;
  const Time now = all_.stack_.now();
  std::vector<Flow> flows = attempt.to.look_again();
  const bool moved = flows.front() != attempt.first;
  if (!moved && !attempt.waiting && now - attempt.began >= kUnreachableTimeout) return fail(503);
  if (!moved && (attempt.waiting || now < attempt.sent + 2 * kT1))
    return attempt.timer.start(now + kT1 / 2);
  attempt.to.flows = std::move(flows);
  choose_transport();
}

void Delivery::on_expired() {
  if (!attempt_) return end();
  if (!is_calling() || !std::exchange(attempt_->outlasts_timer_b, false)) return fail(408);
  stop_waiting();
  transaction_.expire_at(attempt_->began + kCancelTimeout);
}

void Delivery::receive(Message& response, const Flow& source) {
  if (!is_ack_) transaction_.receive(response, source);
}

void Delivery::on_response(const Response& response, State before) {
  if (!transaction_.is_invite()) {
    // Timer K would only absorb retransmissions, and responses that match nothing are dropped too.
    if (response.status >= 200) end();
  } else if (response.status >= 200) {
    stop_waiting();
    attempt_.reset();
  } else if (before == State::kCalling) {
    Attempt& attempt = *attempt_;
    attempt.flow = flow_index();
    // A connection that we opened is opened again if it breaks, which also shows a crashed hop.
    if (!transaction_.flow().is_reliable() || attempt.to.flows[attempt.flow].listening_port != 0)
      stop_waiting();
    if (attempt.cancel) send_cancel();
  }
  if (on_response_) on_response_(response);
}

void Delivery::give_up(std::vector<std::string> reasons, bool outlasts_timer_b) {
  if (!transaction_.is_invite()) return end();
  if (!attempt_ || attempt_->cancel) return;
  attempt_->cancel = std::move(reasons);
  attempt_->outlasts_timer_b = outlasts_timer_b && is_calling();
  if (!is_calling()) send_cancel();
}

void Delivery::send_cancel() {
  const Attempt& attempt = *attempt_;
  stop_waiting();
  Message cancel = transaction_.companion("CANCEL");
  for (const std::string& reason : *attempt.cancel) cancel.append("Reason", reason);  // RFC 3326 §2
  transaction_.expire_at(all_.stack_.now() + kTransactionLife);
  const auto from = attempt.to.flows.begin() + static_cast<ptrdiff_t>(flow_index());
  Destinations to{{from, attempt.to.flows.end()}, false, attempt.to.look_again};
  if (to.look_again && to.look_again().front() != attempt.first) to.flows = to.look_again();
  all_.start(transaction_.id() | 1, std::move(to), cancel, nullptr);
}

void Delivery::fail(uint32_t status, Message* response) {
  end();
  if (on_response_) on_response_({status, response});
}

void Delivery::end() {
  stop_waiting();
  attempt_.reset();
  transaction_.expire_at(Time::max());
  if (auto own = all_.by_id_.extract(transaction_.id()))
    all_.ended_.push_back(std::move(own.mapped()));
}

void Deliveries::start(TransactionId id, Destinations to, const Message& request,
                       OnResponse on_response) {
  std::unique_ptr<Delivery>& place = by_id_[id];
  if (place) return;
  place = std::make_unique<Delivery>(*this, id, std::move(to), request, std::move(on_response));
  place->start();
}

Delivery* Deliveries::find(TransactionId id) const {
  const auto found = by_id_.find(id);
  return found == by_id_.end() ? nullptr : found->second.get();
}

void Deliveries::stop_sending(TransactionId id) const {
  if (Delivery* delivery = find(id)) delivery->stop_waiting();
}

bool Deliveries::has_call_proceeding(const Flow& peer) const {
  const auto found = waiting_.find(peer);
  return found != waiting_.end() && std::ranges::any_of(found->second, &Delivery::is_ringing);
}

void Deliveries::on_failure(const Flow& peer, bool was_open) {
  const auto found = waiting_.find(peer);
  if (found == waiting_.end()) return;
  // Each leaves the list, and some join it again.
  for (Delivery* each : std::vector(found->second.begin(), found->second.end()))
    each->on_failure(was_open);
}

bool Deliveries::may_take_tcp(const net::Endpoint& peer) const {
  const auto found = no_tcp_until_.find(peer);
  return found == no_tcp_until_.end() || found->second <= stack_.now();
}

void Deliveries::note_no_tcp(const net::Endpoint& peer) {
  if (no_tcp_until_.size() >= kMaxWithoutTcp) no_tcp_until_.clear();
  no_tcp_until_[peer] = stack_.now() + kTcpRetry;
}

}  // namespace sosgate::sipstack
