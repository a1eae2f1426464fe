#include "sipstack/server_transaction.h"

#include <utility>

#include "sipstack/stack.h"

namespace sosgate::sipstack {
namespace {

/// Scanners never send the ACK. While so many refusals lack theirs, an ordinary one is repeated
/// twice instead of ten times.
constexpr size_t kManyUnacknowledged = 1000;
constexpr uint8_t kRepeatsAmongMany = 2;
constexpr uint8_t kLooksAfterProvisional = 10;

}  // namespace

ServerTransaction::ServerTransaction(Stack& stack, TransactionId id, const Flow& flow, bool invite,
                                     bool urgent, std::shared_ptr<ServerUser> user)
    : stack_(stack),
      id_(id),
      flow_(flow),
      invite_(invite),
      urgent_(urgent),
      user_(std::move(user)),
      timer_(stack.timers(), [this] { on_time(); }) {}

void ServerTransaction::respond(uint32_t status, std::string response) {
  const bool accepts = invite_ && status / 100 == 2;
  if (state_ != State::kProceeding && !(accepts && state_ == State::kAccepted)) return;
  const bool was_cut_off = flow_.is_reliable() && !stack_.is_connected(flow_);
  response_ = std::move(response);
  transmit();
  repeats_ = 0;
  if (status < 200) {
    if (urgent_ && flow_.is_reliable() && status > 100) timer_.start(stack_.now() + kT1);
    return;
  }
  if (accepts) {
    response_.clear();  // the callee repeats it
    if (state_ == State::kProceeding) linger(State::kAccepted, kTransactionLife);  // Timer L
  } else {
    linger(State::kCompleted, kTransactionLife);  // Timers H and J
    if (invite_) {
      ++stack_.unacknowledged_;
      timer_.start(stack_.now() + kT1);
    } else if (urgent_ && was_cut_off) {
      timer_.start(stack_.now() + kT1);  // until it has a connection that lasts
    } else {
      user_.reset();
    }
  }
  response_.shrink_to_fit();
}

void ServerTransaction::leave_unanswered() {
  if (state_ == State::kProceeding) linger(State::kConfirmed, kT4);
}

void ServerTransaction::linger(State state, Time time) {
  state_ = state;
  expires_ = stack_.now() + time;
  timer_.start(expires_);
  if (state != State::kConfirmed) return;
  std::string().swap(response_);
  user_.reset();
}

Flow ServerTransaction::destination() const {
  return stack_.aim(user_ ? user_->return_flow(flow_) : flow_);
}

void ServerTransaction::transmit() {
  if (response_.empty()) return;
  const Flow to = destination();
  stack_.send(to, response_);
  connection_ = to.is_reliable() ? stack_.network().connection_to(to.peer) : 0;
}

void ServerTransaction::move_to(const Flow& flow) {
  if (std::exchange(flow_, flow) != flow && user_) user_->on_moved(flow);
}

void ServerTransaction::on_repeat(const Flow& flow) {
  move_to(flow);
  transmit();
}

bool ServerTransaction::on_ack() {
  if (state_ == State::kCompleted) {
    --stack_.unacknowledged_;
    linger(State::kConfirmed, kT4);  // Timer I
  }
  return state_ != State::kAccepted;
}

void ServerTransaction::on_cancel(const Message& cancel, const Flow& flow) {
  if (flow.peer.address == flow_.peer.address) move_to(flow);
  if (state_ == State::kProceeding) std::shared_ptr(user_)->on_cancel(cancel);
}

/// A phone that was reconnecting has not heard its call ring, and its emergency timer runs.
void ServerTransaction::repeat_provisional() {
  const Flow to = destination();
  const uint64_t connection = to.is_reliable() ? stack_.network().connection_to(to.peer) : 0;
  if (connection != connection_ || connection == 0) transmit();
  if (to.is_reliable() && ++repeats_ < kLooksAfterProvisional) timer_.start(stack_.now() + kT1);
}

void ServerTransaction::on_time() {
  const Time now = stack_.now();
  if (state_ == State::kProceeding) return repeat_provisional();
  if (now >= expires_) {
    if (invite_ && state_ == State::kCompleted) --stack_.unacknowledged_;
    return stack_.retire_server(id_);
  }
  if (!urgent_ && repeats_ >= kRepeatsAmongMany && stack_.unacknowledged_ > kManyUnacknowledged)
    return timer_.start(expires_);
  // Timer G; over TCP, only if the connection that took the response is no longer the peer's.
  const Flow to = destination();
  if (!to.is_reliable() || connection_ == 0 ||
      stack_.network().connection_to(to.peer) != connection_)
    transmit();
  ++repeats_;
  timer_.start(std::min(expires_, now + std::min(kT1 * (1 << repeats_), kT2)));
}

}  // namespace sosgate::sipstack
