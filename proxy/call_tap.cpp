#include "proxy/call_tap.h"

#include "sosgate/priority/priority_table.h"

namespace sosgate::proxy {

bool CallTap::on_request(const Snapshot& snapshot, MessageContext& request, const Flow& source,
                         bool is_answered, Time now) {
  if (feed_ == nullptr || !feed_->admit(snapshot, request, is_answered, now)) return false;
  const sip::Headers& headers = request.message.headers();
  const uint64_t call =
      key_of(headers.first<sip::kCallId>(), sip::tag_of(headers.first<sip::kFrom>()).value_or(""));
  const uint16_t due = is_answered ? status_of(request.verdict.reason) : 0;
  if (!feed_->open(sighting_of(call, Stack::Direction::kIn, source, now), request,
                   {is_answered, due}))
    return false;
  follow(call, ExpiringSet::second_of(now) + PriorityTable::kRinging);
  return true;
}

void CallTap::on_message(Stack::Direction direction, std::string_view text, const Flow& peer,
                         Time now) {
  const Seconds second = ExpiringSet::second_of(now);
  if (second >= latest_) return;
  message_.open(text);
  const bool is_request = message_.is_request();
  if (!is_request && message_.kind() != sip::MessageKind::kResponse) return;
  const sip::Headers& headers = message_.headers();
  const std::string_view call_id = headers.first<sip::kCallId>();
  const std::optional<std::string_view> to_tag = sip::tag_of(headers.first<sip::kTo>());
  const bool comes = direction == Stack::Direction::kIn;
  // `on_request` has those, but for the retransmissions that a transaction absorbs.
  if (comes && is_request && !to_tag && message_.line().method == sip::Method::kOther) return;

  uint64_t call = key_of(call_id, sip::tag_of(headers.first<sip::kFrom>()).value_or(""));
  const bool is_callers_transaction = followed_.left(call, second) != 0;
  if (!is_callers_transaction) {
    call = key_of(call_id, to_tag.value_or(""));
    if (followed_.left(call, second) == 0) return;
  }
  using enum Sighting::Direction;
  Sighting sighting = sighting_of(call, direction, peer, now);
  if (is_callers_transaction == is_request) {
    sighting.direction = comes ? kFromCaller : kToHop;
  } else {
    sighting.direction = comes ? kFromHop : kToCaller;
  }
  feed_->add(sighting, {text});
  if (sighting.direction == kToCaller) renew(call, second);
}

void CallTap::renew(uint64_t call, Seconds now) {
  const std::string_view method =
      sip::Sequence::parse(message_.headers().first<sip::kCSeq>()).method;
  if (method == "BYE") return followed_.limit(call, now + PriorityTable::kTransaction);
  const uint32_t status = message_.is_request() ? 0 : message_.line().status;
  const bool is_up = followed_.left(call, now) > PriorityTable::kRinging;
  if (is_up || (method == "INVITE" && status / 100 == 2)) {
    follow(call, now + PriorityTable::kCall);
  } else if (status / 100 == 1) {
    follow(call, now + PriorityTable::kRinging);
  } else if (status != 0 && (method == "INVITE" || method == "MESSAGE")) {
    followed_.limit(call, now + PriorityTable::kTransaction);
  }
}

void CallTap::follow(uint64_t call, Seconds end) {
  followed_.extend(call, end);
  latest_ = std::max(latest_, end);
}

Sighting CallTap::sighting_of(uint64_t call, Stack::Direction direction, const Flow& peer,
                              Time now) const {
  const net::Endpoint* own = listener_.facing(peer.peer.address);
  Sighting sighting{call, now, peer.peer, own != nullptr ? *own : net::Endpoint()};
  if (direction == Stack::Direction::kOut) std::swap(sighting.source, sighting.destination);
  if (peer.is_reliable()) sighting.carried.add(framing::Layer::kTcp);
  return sighting;
}

uint64_t CallTap::call_of(const Message& request, Time now) const {
  const Seconds second = ExpiringSet::second_of(now);
  if (second >= latest_ || !request.to_tag().empty()) return 0;
  const uint64_t call = key_of(request.call_id(), request.from_tag());
  return followed_.left(call, second) != 0 ? call : 0;
}

void CallTap::on_attempt(uint64_t call, TransactionId attempt, const Target& target, Time now) {
  // As the configuration names it.
  std::string hop =
      target.callee.psap.empty() ? target.request.uri_in("Route") : target.callee.psap;
  if (hop.empty()) hop = target.callee.leg.flow.peer.to_string();
  feed_->add_attempt(call, attempt, hop, now);
}

void CallTap::on_response(uint64_t call, TransactionId attempt, const sipstack::Response& heard,
                          Time now) {
  feed_->add_response(call, attempt, heard.message != nullptr ? heard.status : 0, now);
}

}  // namespace sosgate::proxy
