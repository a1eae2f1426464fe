#include "sipstack/server_transaction.h"

#include <utility>

#include "sipstack/stack.h"

namespace sosgate::sipstack {
namespace {

/// Scanners never send the ACK. While so many refusals lack theirs, an ordinary one is
/// retransmitted twice instead of ten times.
constexpr size_t kManyUnacknowledged = 1000;
constexpr uint8_t kRetransmissionsAmongMany = 2;
constexpr uint8_t kLooksAfterProvisional = 10;

}  // namespace

ServerTransaction::ServerTransaction(Stack& stack, TransactionId id, ReturnPath path, bool invite,
                                     bool urgent)
    : stack_(stack),
      id_(id),
      path_(std::move(path)),
      invite_(invite),
      urgent_(urgent),
      timer_(stack.timers(), [this] { on_time(); }) {}

void ServerTransaction::respond(uint32_t status, std::string response) {
  const bool accepts = invite_ && status / 100 == 2;
  if (state_ != State::kProceeding && !(accepts && state_ == State::kAccepted)) return;
  const bool was_cut_off = path_.arrival.is_reliable() && !stack_.is_connected(path_.arrival);
  response_ = std::move(response);
  transmit();
  retransmissions_ = 0;
  if (status < 200) {
    if (urgent_ && path_.arrival.is_reliable() && status > 100) timer_.start(stack_.now() + kT1);
    return;
  }
  if (accepts) {
    response_.clear();  // the callee retransmits it
    if (state_ == State::kProceeding) linger(State::kAccepted, kTransactionLife);  // Timer L
  } else {
    linger(State::kCompleted, kTransactionLife);  // Timers H and J
    if (invite_) {
      ++stack_.unacknowledged_;
      timer_.start(stack_.now() + kT1);
    } else if (urgent_ && was_cut_off) {
      timer_.start(stack_.now() + kT1);  // until it has a connection that lasts
    } else {
      path_.user.reset();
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
  path_.user.reset();
}

void ServerTransaction::transmit() {
  if (!response_.empty()) path_.send(stack_, response_);
}

void ServerTransaction::on_retransmission(const Flow& flow) {
  path_.move_to(flow);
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
  if (flow.peer.address == path_.arrival.peer.address) path_.move_to(flow);
  if (state_ == State::kProceeding) std::shared_ptr(path_.user)->on_cancel(cancel);
}

/// A phone that was reconnecting has not heard its call ring, and its emergency timer runs.
void ServerTransaction::retransmit_provisional() {
  if (path_.may_have_lost(stack_)) transmit();
  if (path_.destination(stack_).is_reliable() && ++retransmissions_ < kLooksAfterProvisional)
    timer_.start(stack_.now() + kT1);
}

void ServerTransaction::on_time() {
  const Time now = stack_.now();
  if (state_ == State::kProceeding) return retransmit_provisional();
  if (now >= expires_) {
    if (invite_ && state_ == State::kCompleted) --stack_.unacknowledged_;
    return stack_.retire_server(id_);
  }
  if (!urgent_ && retransmissions_ >= kRetransmissionsAmongMany &&
      stack_.unacknowledged_ > kManyUnacknowledged)
    return timer_.start(expires_);
  if (path_.may_have_lost(stack_)) transmit();  // Timer G
  ++retransmissions_;
  timer_.start(std::min(expires_, now + std::min(kT1 * (1 << retransmissions_), kT2)));
}

}  // namespace sosgate::sipstack
