#include "dataplane/stages/rank.h"

namespace sosgate::dataplane {
namespace {

using Kind = Parcel::Kind;
using Seconds = Favours::Seconds;

// How long a favour lasts. The clock has whole seconds, so each has one to spare.
constexpr Seconds kTransaction = 32 + 1;  // 64 × T1 (RFC 3261 §17)
constexpr Seconds kRinging = Favours::kRinging;
constexpr Seconds kCall = Favours::kCall;
constexpr Seconds kMoment = 4 + 1;  // for a few retransmissions

// What is known of a call is kept as further favours.
uint64_t key_of_answer(uint64_t call) { return net::mix(call, 3); }
uint64_t key_of_bye(uint64_t call) { return net::mix(call, 4); }
// And of a phone: that a call of its is answered, and that two have been at once.
uint64_t key_of_talk(uint64_t phone) { return net::mix(phone, 5); }
uint64_t key_of_company(uint64_t phone) { return net::mix(phone, 6); }
uint64_t key_of_hope(uint64_t flow) { return net::mix(flow, 2); }

bool has_line(const sip::Message& message) {
  return message.is_request() || message.kind() == sip::MessageKind::kResponse;
}

}  // namespace

bool Rank::concerns(const Round& round, Side side, const framing::Contents& contents) const {
  if (!contents.has_addresses()) return false;
  const framing::Scope scope = round.snapshot.scope(side);
  const net::Address& phone = scope.phone(contents.packet);
  const net::PrefixSet& pools = round.snapshot.emergency_pools;
  return (favours_.concern(phone, round.second) || (!pools.empty() && pools.contains(phone))) &&
         scope.covers(contents.packet);
}

Rank::Owner Rank::owner_of(const Round& round, Side side, const framing::Contents& contents) const {
  return {favours_.key_of(round.snapshot.scope(side).phone(contents.packet)), contents.flow,
          contents.carried.is_plain_udp()};
}

Priority Rank::of(const Round& round, Side side, const Parcel& parcel) {
  if (parcel.kind == Kind::kUrgent) {
    if (requests_.admit(round.snapshot.source_rate, parcel.contents->packet.source, round.now))
      return Priority::kEmergency;
    counters_.events.of(Event::kFloodDemoted).add();
    return Priority::kOrdinary;
  }
  if (parcel.held != nullptr && parcel.held->verdict.urgent)
    return of_emergency(round, parcel, admit(round, *parcel.held));
  // In ESP's tunnel mode a part shows a NAT's address, and only its flow tells whose it is.
  const bool in_favoured_flow = parcel.kind == Kind::kPart && favours_.any(round.second) &&
                                favours_.left(parcel.contents->flow, round.second) != 0;
  const Priority priority =
      parcel.kind == Kind::kHopeful || in_favoured_flow || concerns(round, side, *parcel.contents)
          ? of_other(round, side, parcel)
          : Priority::kOrdinary;
  return parcel.kind == Kind::kOpening ? std::max(priority, Priority::kOpening) : priority;
}

bool Rank::admit(const Round& round, Case& request) {
  const bool admitted = requests_.admit(round.snapshot.phone_rate, round.snapshot.source_rate,
                                        request.message.headers(), request.source, round.now);
  if (!admitted) counters_.events.of(Event::kFloodDemoted).add();
  return admitted;
}

Priority Rank::of_emergency(const Round& round, const Parcel& parcel, bool admitted) {
  const Owner owner = owner_of(round, kAccess, *parcel.contents);
  Case& request = *parcel.held;
  if (!admitted) {
    if (owner.flow != 0) favours_.limit(owner.flow, round.second);
    return Priority::kOrdinary;
  }
  const Seconds end = round.second + kTransaction;
  const std::string_view call_id = request.message.headers().first<sip::kCallId>();
  if (!call_id.empty()) {
    const uint64_t call = favours_.key_of_call(owner.phone, call_id);
    favours_.grant(owner.phone, call, end);
    favours_.limit(key_of_bye(call), round.second);
  }
  if (owner.flow != 0) favours_.grant(owner.phone, owner.flow, end);
  // Its SAs are renewed inside the old ones, where no one else can see it (TS 33.203 §7.4).
  if (request.verdict.reason == Reason::kEmergencyRegister)
    favours_.grant_esp(owner.phone, round.second + kCall);
  return Priority::kEmergency;
}

Priority Rank::of_other(const Round& round, Side side, const Parcel& parcel) {
  const Owner owner = owner_of(round, side, *parcel.contents);
  const uint64_t call = call_of(round, side, owner, parcel);
  if (!parcel.owns_frames()) return Priority::kOrdinary;
  const uint64_t flow = owner.flow != 0 ? owner.flow : owner.phone;
  if (call != 0 || is_favoured(round, side, owner, *parcel.contents)) {
    if (allows(round, side, owner.phone, call != 0 ? call : flow, parcel.frames.size()))
      return Priority::kEmergency;
    counters_.events.of(Event::kFlowDemoted).add();
    return Priority::kOrdinary;
  }
  // The fragment that names its call or its flow may be yet to come.
  if (parcel.kind == Kind::kPart)
    return allows(round, side, owner.phone, key_of_hope(owner.phone)) ? Priority::kSpared
                                                                      : Priority::kOrdinary;
  // Were its first segments dropped, the sender would hold back those that bring the verdict.
  const bool hopeful = parcel.kind == Kind::kHopeful;
  if ((!hopeful && favours_.left(key_of_hope(flow), round.second) == 0) ||
      !allows(round, side, owner.phone, flow)) {
    return Priority::kOrdinary;
  }
  if (hopeful) favours_.grant(owner.phone, key_of_hope(flow), round.second + kMoment);
  return Priority::kSpared;
}

uint64_t Rank::call_of(const Round& round, Side side, const Owner& owner, const Parcel& parcel) {
  if (parcel.held != nullptr)
    return has_line(parcel.held->message) ? follow(round, side, owner, parcel.held->message) : 0;
  // A P-CSCF may send from any port (RFC 3261 §18.1.1). So may a media relay beside it, which sends
  // what a caller gives it: such a message has no more say than the phone's.
  const net::Packet& packet = parcel.contents->packet;
  net::Udp udp;
  if (parcel.unread != Reason::kNotGuarded || packet.protocol != net::kUdp ||
      packet.fragment_offset != 0 || !net::parse_udp(packet, udp)) {
    return 0;
  }
  stray_.open(as_text(udp.payload));
  return has_line(stray_) ? follow(round, kAccess, owner, stray_) : 0;
}

uint64_t Rank::follow(const Round& round, Side side, const Owner& owner, sip::Message& message) {
  const uint64_t call = favours_.key_of_call(owner.phone, message.headers().first<sip::kCallId>());
  const Seconds left = favours_.left(call, round.second);
  if (left == 0) {
    // A flow that carries other calls too is an SBC's. Each emergency message promotes it briefly.
    if (owner.flow != 0 && message.is_request() && message.line().method_name == "INVITE")
      favours_.limit(owner.flow, round.second + kMoment);
    return 0;
  }
  const Seconds time = time_after(round, side, owner.phone, call, message, left);
  const Seconds end = round.second + time;
  if (time > left) favours_.grant(owner.phone, call, end);
  if (time < left) favours_.limit(call, end);
  if (owner.flow != 0) {
    const Seconds flows_end = owner.flow_is_datagram ? round.second + kMoment : end;
    favours_.grant(owner.phone, owner.flow, flows_end);
    // Unless another call holds it for longer.
    if (time < left && favours_.left(owner.flow, round.second) <= left &&
        !has_company(round, owner.phone))
      favours_.limit(owner.flow, flows_end);
  }
  return call;
}

/// Only the core can lengthen a call.
Seconds Rank::time_after(const Round& round, Side side, uint64_t phone, uint64_t call,
                         sip::Message& message, Seconds left) {
  const std::string_view method =
      sip::Sequence::parse(message.headers().first<sip::kCSeq>()).method;
  if (method == "BYE") {
    favours_.grant(phone, key_of_bye(call), round.second + kTransaction);
    on_hung_up(round, phone, call);
    return std::min(left, kTransaction);
  }
  if (side != kCore || favours_.left(key_of_bye(call), round.second) != 0) return left;
  const uint32_t status = method == "INVITE" && !message.is_request() ? message.line().status : 0;
  // A re-INVITE that fails ends no call.
  if (status / 100 == 2 || favours_.left(key_of_answer(call), round.second) != 0) {
    on_answered(round, phone, call);
    return kCall;
  }
  if (status >= 300) return std::min(left, kTransaction);
  return status != 0 ? kRinging : left;
}

bool Rank::has_company(const Round& round, uint64_t phone) const {
  return favours_.left(key_of_company(phone), round.second) != 0;
}

void Rank::on_answered(const Round& round, uint64_t phone, uint64_t call) {
  const Seconds end = round.second + kCall;
  const bool joins_another = favours_.left(key_of_answer(call), round.second) == 0 &&
                             favours_.left(key_of_talk(phone), round.second) != 0;
  if (joins_another || has_company(round, phone)) favours_.grant(phone, key_of_company(phone), end);
  favours_.grant(phone, key_of_talk(phone), end);
  favours_.grant(phone, key_of_answer(call), end);
}

/// The call may have used other flows than its BYE does. They lapse with the phone's own favour,
/// which need only outlast any call that is still ringing.
void Rank::on_hung_up(const Round& round, uint64_t phone, uint64_t call) {
  if (favours_.left(key_of_answer(call), round.second) == 0) return;
  favours_.limit(key_of_answer(call), round.second);
  if (has_company(round, phone)) return;
  favours_.limit(key_of_talk(phone), round.second);
  favours_.limit(phone, round.second + kRinging);
}

bool Rank::is_favoured(const Round& round, Side side, const Owner& owner,
                       const framing::Contents& contents) const {
  return (owner.flow != 0 && favours_.left(owner.flow, round.second) != 0) ||
         (contents.carried.has(framing::Layer::kEsp) &&
          favours_.has_esp(owner.phone, round.second)) ||
         round.snapshot.emergency_pools.contains(round.snapshot.scope(side).phone(contents.packet));
}

bool Rank::may_promote(const Round& round, Side side, const Parcel& parcel, size_t frames) {
  const Owner owner = owner_of(round, side, *parcel.contents);
  return allows(round, side, owner.phone, owner.flow, frames);
}

/// What is over its own allowance takes nothing from that of its address.
bool Rank::allows(const Round& round, Side side, uint64_t phone, uint64_t key, size_t frames) {
  return frames_.take(round.snapshot.flow_rate, net::mix(key, side), round.now, frames) &&
         frames_.take(round.snapshot.source_frame_rate, net::mix(~phone, side), round.now, frames);
}

}  // namespace sosgate::dataplane
