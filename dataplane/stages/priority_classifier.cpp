#include "dataplane/stages/priority_classifier.h"

namespace sosgate::dataplane {
namespace {

using Kind = PacketGroup::Kind;
using Seconds = PriorityTable::Seconds;

// How long a grant lasts. The clock has whole seconds, so each has one to spare.
constexpr Seconds kTransaction = PriorityTable::kTransaction;
constexpr Seconds kRinging = PriorityTable::kRinging;
constexpr Seconds kCall = PriorityTable::kCall;
constexpr Seconds kBriefly = 4 + 1;  // for a few retransmissions

// What is known of a call is kept as further grants.
uint64_t key_of_answer(uint64_t call) { return net::mix(call, 3); }
uint64_t key_of_bye(uint64_t call) { return net::mix(call, 4); }
// A test call is followed as an emergency call is, and has no priority. This key is in the same
// set.
uint64_t key_of_test(uint64_t call) {
  return call ^ uint64_t { 1 } << 63;
}
// And of a phone: that a call of its is answered, and that two have been at once.
uint64_t key_of_active_call(uint64_t phone) { return net::mix(phone, 5); }
uint64_t key_of_concurrent_calls(uint64_t phone) { return net::mix(phone, 6); }
uint64_t key_of_maybe_emergency(uint64_t flow) { return net::mix(flow, 2); }
// And of a flow: that it carries more emergency requests than one phone may send.
uint64_t key_of_crowd(uint64_t flow) { return net::mix(flow, 7); }

bool has_line(const sip::Message& message) {
  return message.is_request() || message.kind() == sip::MessageKind::kResponse;
}

}  // namespace

bool PriorityClassifier::concerns(const PollContext& poll, Side side,
                                  const framing::Contents& contents) const {
  if (!contents.has_addresses()) return false;
  const framing::Scope scope = poll.snapshot.scope(side);
  const net::Address& phone = scope.phone(contents.packet);
  const net::PrefixSet& pools = poll.snapshot.emergency_pools;
  return (priorities_.concern(phone, poll.second) || (!pools.empty() && pools.contains(phone))) &&
         scope.covers(contents.packet);
}

PriorityClassifier::Owner PriorityClassifier::owner_of(const PollContext& poll, Side side,
                                                       const framing::Contents& contents) const {
  return {priorities_.key_of(poll.snapshot.scope(side).phone(contents.packet)), contents.flow,
          contents.carried.is_plain_udp()};
}

Priority PriorityClassifier::of(const PollContext& poll, Side side, const PacketGroup& group) {
  if (group.kind == Kind::kUrgent) {
    if (requests_.admit(poll.snapshot.source_rate, group.contents->packet.source, poll.now))
      return Priority::kEmergency;
    counters_.events.of(Event::kFloodDemoted).add();
    return Priority::kOrdinary;
  }
  if (group.held != nullptr && group.held->verdict.urgent)
    return of_emergency(poll, group, admit(poll, *group.held));
  if (group.held != nullptr && group.held->verdict.is_test) follow_test_call(poll, *group.held);
  // In ESP's tunnel mode a part shows a NAT's address, and only its flow tells whose it is.
  const bool in_priority_flow = group.kind == Kind::kPart && priorities_.any(poll.second) &&
                                priorities_.left(group.contents->flow, poll.second) != 0;
  const Priority priority = group.kind == Kind::kMaybeEmergency || in_priority_flow ||
                                    concerns(poll, side, *group.contents)
                                ? of_other(poll, side, group)
                                : Priority::kOrdinary;
  return group.kind == Kind::kSyn ? std::max(priority, Priority::kSyn) : priority;
}

bool PriorityClassifier::admit(const PollContext& poll, MessageContext& request) {
  const bool admitted = requests_.admit(poll.snapshot.phone_rate, poll.snapshot.source_rate,
                                        request.message.headers(), request.source, poll.now);
  if (!admitted) counters_.events.of(Event::kFloodDemoted).add();
  return admitted;
}

Priority PriorityClassifier::of_emergency(const PollContext& poll, const PacketGroup& group,
                                          bool admitted) {
  const Owner owner = owner_of(poll, kAccess, *group.contents);
  MessageContext& request = *group.held;
  tap_.on_forwarded(poll, request, admitted);
  if (!admitted) {
    if (owner.flow != 0) priorities_.limit(owner.flow, poll.second);
    return Priority::kOrdinary;
  }
  const Seconds end = poll.second + kTransaction;
  const std::string_view call_id = request.message.headers().first<sip::kCallId>();
  if (!call_id.empty()) {
    const uint64_t call = priorities_.key_of_call(owner.phone, call_id);
    priorities_.grant(owner.phone, call, end);
    priorities_.limit(key_of_bye(call), poll.second);
  }
  if (owner.flow != 0) {
    priorities_.grant(owner.phone, owner.flow, end);
    if (!requests_.take(poll.snapshot.phone_rate, owner.flow, poll.now))
      priorities_.grant(owner.phone, key_of_crowd(owner.flow), end);
  }
  // Its SAs are renewed inside the old ones, where no one else can see it (TS 33.203 §7.4).
  if (request.message.line().method == sip::Method::kRegister)
    priorities_.grant_esp(owner.phone, poll.second + kCall);
  return Priority::kEmergency;
}

Priority PriorityClassifier::of_other(const PollContext& poll, Side side,
                                      const PacketGroup& group) {
  const Owner owner = owner_of(poll, side, *group.contents);
  const uint64_t call = call_of(poll, side, owner, group);
  if (!group.owns_frames()) return Priority::kOrdinary;
  const uint64_t flow = owner.flow != 0 ? owner.flow : owner.phone;
  if (call != 0 || has_priority(poll, side, owner, *group.contents)) {
    if (allows(poll, side, owner.phone, call != 0 ? call : flow, group.frames.size()))
      return Priority::kEmergency;
    counters_.events.of(Event::kFlowDemoted).add();
    return Priority::kOrdinary;
  }
  // The fragment that names its call or its flow may be yet to come.
  if (group.kind == Kind::kPart)
    return allows(poll, side, owner.phone, key_of_maybe_emergency(owner.phone))
               ? Priority::kHeadroom
               : Priority::kOrdinary;
  // Were its first segments dropped, the sender would hold back those that bring the verdict.
  const bool maybe_emergency = group.kind == Kind::kMaybeEmergency;
  if ((!maybe_emergency && priorities_.left(key_of_maybe_emergency(flow), poll.second) == 0) ||
      !allows(poll, side, owner.phone, flow)) {
    return Priority::kOrdinary;
  }
  if (maybe_emergency)
    priorities_.grant(owner.phone, key_of_maybe_emergency(flow), poll.second + kBriefly);
  return Priority::kHeadroom;
}

void PriorityClassifier::follow_test_call(const PollContext& poll, MessageContext& request) {
  if (!tap_.on_test(poll, request)) return;
  const uint64_t phone = priorities_.key_of(request.source.address);
  const uint64_t call =
      priorities_.key_of_call(phone, request.message.headers().first<sip::kCallId>());
  priorities_.grant(phone, key_of_test(call), poll.second + kTransaction);
}

sip::Message* PriorityClassifier::message_in(const PacketGroup& group) {
  if (group.held != nullptr) return has_line(group.held->message) ? &group.held->message : nullptr;
  const std::optional<net::Udp> udp = group.unguarded_udp();
  if (!udp) return nullptr;
  unguarded_message_.open(as_text(udp->payload));
  return has_line(unguarded_message_) ? &unguarded_message_ : nullptr;
}

uint64_t PriorityClassifier::call_of(const PollContext& poll, Side side, const Owner& owner,
                                     const PacketGroup& group) {
  sip::Message* const message = message_in(group);
  if (message == nullptr || (group.held != nullptr && group.held->verdict.is_test)) return 0;
  // A P-CSCF may send from any port (RFC 3261 §18.1.1). So may a media relay beside it, which sends
  // what a caller gives it: such a message has no more say than the phone's.
  const Side say = group.held != nullptr ? side : kAccess;
  const uint64_t call =
      priorities_.key_of_call(owner.phone, message->headers().first<sip::kCallId>());
  const bool has_grant = follow(poll, say, owner, call, *message);
  if (has_grant || follow(poll, say, {owner.phone}, key_of_test(call), *message))
    tap_.on_message(poll, side, call, *group.contents, *message);
  return has_grant ? call : 0;
}

bool PriorityClassifier::follow(const PollContext& poll, Side side, const Owner& owner,
                                uint64_t call, sip::Message& message) {
  const Seconds left = priorities_.left(call, poll.second);
  if (left == 0) {
    // A flow that carries other calls too is an SBC's. Each emergency message promotes it briefly.
    if (owner.flow != 0 && message.is_request() && message.line().method_name == "INVITE")
      priorities_.limit(owner.flow, poll.second + kBriefly);
    return false;
  }
  const Seconds time = time_after(poll, side, owner.phone, call, message, left);
  const Seconds end = poll.second + time;
  if (time > left) priorities_.grant(owner.phone, call, end);
  if (time < left) priorities_.limit(call, end);
  if (owner.flow != 0) {
    const Seconds flows_end = owner.flow_is_datagram ? poll.second + kBriefly : end;
    priorities_.grant(owner.phone, owner.flow, flows_end);
    // Unless another call holds it for longer.
    if (time < left && priorities_.left(owner.flow, poll.second) <= left &&
        !has_concurrent_calls(poll, owner.phone))
      priorities_.limit(owner.flow, flows_end);
  }
  return true;
}

/// Only the core can lengthen a call.
Seconds PriorityClassifier::time_after(const PollContext& poll, Side side, uint64_t phone,
                                       uint64_t call, sip::Message& message, Seconds left) {
  const std::string_view method =
      sip::Sequence::parse(message.headers().first<sip::kCSeq>()).method;
  if (method == "BYE") {
    priorities_.grant(phone, key_of_bye(call), poll.second + kTransaction);
    on_hung_up(poll, phone, call);
    return std::min(left, kTransaction);
  }
  if (side != kCore || priorities_.left(key_of_bye(call), poll.second) != 0) return left;
  const uint32_t status = method == "INVITE" && !message.is_request() ? message.line().status : 0;
  // A re-INVITE that fails ends no call.
  if (status / 100 == 2 || priorities_.left(key_of_answer(call), poll.second) != 0) {
    on_answered(poll, phone, call);
    return kCall;
  }
  if (status >= 300) return std::min(left, kTransaction);
  return status != 0 ? kRinging : left;
}

bool PriorityClassifier::has_concurrent_calls(const PollContext& poll, uint64_t phone) const {
  return priorities_.left(key_of_concurrent_calls(phone), poll.second) != 0;
}

void PriorityClassifier::on_answered(const PollContext& poll, uint64_t phone, uint64_t call) {
  const Seconds end = poll.second + kCall;
  const bool is_concurrent = priorities_.left(key_of_answer(call), poll.second) == 0 &&
                             priorities_.left(key_of_active_call(phone), poll.second) != 0;
  if (is_concurrent || has_concurrent_calls(poll, phone))
    priorities_.grant(phone, key_of_concurrent_calls(phone), end);
  priorities_.grant(phone, key_of_active_call(phone), end);
  priorities_.grant(phone, key_of_answer(call), end);
}

/// The call may have used other flows than its BYE does. They lapse with the phone's own grant,
/// which need only outlast any call that is still ringing.
void PriorityClassifier::on_hung_up(const PollContext& poll, uint64_t phone, uint64_t call) {
  if (priorities_.left(key_of_answer(call), poll.second) == 0) return;
  priorities_.limit(key_of_answer(call), poll.second);
  if (has_concurrent_calls(poll, phone)) return;
  priorities_.limit(key_of_active_call(phone), poll.second);
  priorities_.limit(phone, poll.second + kRinging);
}

bool PriorityClassifier::has_priority(const PollContext& poll, Side side, const Owner& owner,
                                      const framing::Contents& contents) const {
  return (owner.flow != 0 && priorities_.left(owner.flow, poll.second) != 0) ||
         (contents.carried.has(framing::Layer::kEsp) &&
          priorities_.has_esp(owner.phone, poll.second)) ||
         poll.snapshot.emergency_pools.contains(poll.snapshot.scope(side).phone(contents.packet));
}

bool PriorityClassifier::may_promote(const PollContext& poll, Side side, const PacketGroup& group,
                                     size_t frames) {
  const Owner owner = owner_of(poll, side, *group.contents);
  return allows(poll, side, owner.phone, owner.flow, frames);
}

/// What is over its own allowance takes nothing from that of its address. A crowd's flow has
/// only the latter.
bool PriorityClassifier::allows(const PollContext& poll, Side side, uint64_t phone, uint64_t key,
                                size_t frames) {
  return (frames_.take(poll.snapshot.flow_rate, net::mix(key, side), poll.now, frames) ||
          priorities_.left(key_of_crowd(key), poll.second) != 0) &&
         frames_.take(poll.snapshot.source_frame_rate, net::mix(~phone, side), poll.now, frames);
}

}  // namespace sosgate::dataplane
