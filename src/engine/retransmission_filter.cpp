#include "sosgate/engine/retransmission_filter.h"

namespace sosgate {

/// With the Request-URI, so that a request that has passed opens the way for no other.
uint64_t RetransmissionFilter::key_of(const MessageContext& request) const {
  return request.transaction_.hash(hash_key_)
      .add(net::hash_of(request.source.address, hash_key_.low))
      .add(request.message.line().uri)
      .for_table();
}

void RetransmissionFilter::on_passed(const MessageContext& message, bool has_priority, Time now) {
  const Verdict& verdict = message.verdict;
  if (message.is_read_only() || !message.message.is_request() ||
      verdict.reason == Reason::kNotInitial || verdict.reason == Reason::kRetransmission) {
    return;
  }
  const Seconds second = ExpiringSet::second_of(now);
  if (!verdict.is_notable()) {
    if (!message.is_wrapped()) log(message, second);
  } else if (message.has_transaction_) {
    passed_.add(key_of(message), message.hash_, has_priority, second + kRemembered);
  }
}

bool RetransmissionFilter::is_logged(uint64_t fingerprint, Seconds now) {
  if (logged_ - indexed_ > kLogSize) indexed_ = logged_ - kLogSize;
  for (; indexed_ < logged_; ++indexed_) {
    const Logged& each = log_[indexed_ % kLogSize];
    if (each.end > now) index_.extend(each.fingerprint, each.end);
  }
  return index_.left(fingerprint, now) != 0;
}

void RetransmissionFilter::look_up(MessageContext& request, bool search_log, Time now) {
  const Seconds second = ExpiringSet::second_of(now);
  const uint64_t key = key_of(request);
  if (!passed_.holds(key, second) && !(search_log && is_logged(fingerprint_of(request), second)))
    return;
  // A flood of copies must not get round a 503. Emergencies have their own flood limits.
  if (request.verdict.urgent || copies_.take(Rate(1, kMaxRetransmissions), key, now))
    request.verdict.reason = Reason::kRetransmission;
}

}  // namespace sosgate
