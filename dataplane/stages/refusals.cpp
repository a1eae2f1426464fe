#include "dataplane/stages/refusals.h"

namespace sosgate::dataplane {

MessageContext* Refusals::refusal_in(const PollContext& poll, const PacketGroup& group) {
  MessageContext* const held = group.held != nullptr ? group.held : open_other_port(poll, group);
  const bool is_due = held != nullptr && held->message.kind() == sip::MessageKind::kResponse &&
                      Rescuer(poll.snapshot, poll.now).review_response(*held);
  return is_due ? held : nullptr;
}

/// A P-CSCF may send from any port (RFC 3261 §18.1.1).
MessageContext* Refusals::open_other_port(const PollContext& poll, const PacketGroup& group) {
  const std::optional<net::Udp> udp = group.unguarded_udp();
  if (!udp || !poll.snapshot.scope(kCore).covers(group.contents->packet)) return nullptr;
  contents_ = *group.contents;
  contents_.text = as_text(udp->payload);
  other_port_.open(contents_);
  return &other_port_;
}

void Refusals::on_replaced(const PollContext& poll, const MessageContext& refusal) {
  // Fragments come back to back, and the IP id will be another datagram's before long.
  constexpr std::chrono::milliseconds kLongestGap{100};
  if (refusal.arrival->packet.more_fragments)
    place_of(refusal.arrival->flow) = {refusal.arrival->flow, poll.now + kLongestGap};
}

bool Refusals::is_remainder(const PollContext& poll, const PacketGroup& group) {
  Replaced& replaced = place_of(group.contents->flow);
  if (replaced.datagram != group.contents->flow || poll.now >= replaced.until) return false;
  if (group.held != nullptr) replaced = {};  // it is whole, or starts anew
  return group.held == nullptr || !group.contents->packet.more_fragments;
}

}  // namespace sosgate::dataplane
