// What the load on the P-CSCF decides.
#include "sosgate/engine/engine.h"
#include "sosgate/sip/ping.h"
#include "sosgate/sip/resource_priority.h"
#include "sosgate/sip/subscription.h"

namespace sosgate {

void Engine::prefetch_load(const Snapshot& snapshot, MessageContext& each) const {
  if (has_ceiling(snapshot)) parts_.ceiling->prefetch(each.hash_);
  if (snapshot.admission == nullptr || !each.has_transaction_) return;
  snapshot.admission->receive(parts_.reader, each.server(), each.source.address, each.transaction_,
                              each.message.headers(), each.request_);
}

Reason Engine::admit(const Snapshot& snapshot, MessageContext& each, Concern concern, Reason reason,
                     Time now) const {
  const sip::StartLine& line = each.message.line();
  const bool is_in_dialog = reason == Reason::kNotInitial && line.method != sip::Method::kRegister;
  // The proxy sends neither that nor an emergency call to its next hop. An ACK has no response, and
  // a PRACK is part of a call that was admitted.
  if (each.arrival == nullptr ? is_in_dialog || reason == Reason::kEmergencyForward
                              : concern == Concern::kAck || line.method_name == "PRACK") {
    return reason;
  }
  if (!each.has_transaction_) return reason;
  if (!is_prefetched(concern)) specialised([&] { prefetch_load(snapshot, each); });

  Admission::Request& request = each.request_;
  if (is_in_dialog && !sip::refreshes_subscription(each.message, snapshot.shed_subscriptions)) {
    snapshot.admission->note(request.exchange, now);
    return reason;
  }
  request.claim = claim_of(snapshot, each, reason, now);
  request.is_sheddable = !each.is_read_only() && snapshot.serves(each.source.address);
  request.passes_anyway = snapshot.monitor || !request.is_sheddable;
  request.is_sure = each.is_on_new_connection;
  switch (snapshot.admission->admit(snapshot.admission_rules, parts_.reader, request, now)) {
    case Admission::Ruling::kAboveWindow:
      return Reason::kShed;
    case Admission::Ruling::kAboveCeiling:
      return Reason::kRegisterCeiling;
    default:
      return reason;
  }
}

bool Engine::has_precedence(const Snapshot& snapshot, MessageContext& each, Time now) const {
  const std::span<FloodGuard> floods = snapshot.exemption_floods;
  return !snapshot.resource_priorities.empty() &&
         sip::has_resource_priority(each.message.headers(), snapshot.resource_priorities) &&
         floods[parts_.reader].admit(snapshot.phone_rate, snapshot.source_rate,
                                     each.message.headers(), each.source, now);
}

/// A neighbour whose ping is refused takes the server for down, and sends it no emergency call.
bool Engine::is_exempt_ping(const Snapshot& snapshot, MessageContext& each, Time now) const {
  const std::span<FloodGuard> floods = snapshot.exemption_floods;
  return !floods.empty() && each.message.line().method_name == "OPTIONS" &&
         sip::is_ping(each.message, each.server().address) && !is_relayed(each.message.headers()) &&
         floods[parts_.reader].take(snapshot.flow_rate,
                                    net::hash_of(each.source.address, snapshot.tag_key.low), now);
}

/// By the call, not the address, which may be an SBC's.
bool Engine::is_in_emergency_call(MessageContext& each, Time now) const {
  PriorityTable* const priorities = parts_.priorities;
  if (priorities == nullptr || !priorities->may_concern(each.source.address)) return false;
  const uint64_t call = priorities->key_of_call(priorities->key_of(each.source.address),
                                                each.message.headers().first<sip::kCallId>());
  return priorities->left(call, ExpiringSet::second_of(now)) != 0;
}

bool Engine::is_registered(MessageContext& each, Time now) const {
  return parts_.registrations != nullptr &&
         parts_.registrations->find_sender(each.message.headers(), each.source, now).state !=
             Registered::kNone;
}

Admission::Request::Claim Engine::claim_of(const Snapshot& snapshot, MessageContext& each,
                                           Reason reason, Time now) const {
  using Claim = Admission::Request::Claim;
  const bool is_preferred = reason == Reason::kResourcePriority;
  if ((reason != Reason::kOrdinary && reason != Reason::kNotInitial && !is_preferred) ||
      is_in_emergency_call(each, now))
    return Claim::kEmergency;
  if (is_preferred || snapshot.emergency_pools.contains(each.source.address))
    return Claim::kPreferred;
  const bool refreshes = reason == Reason::kNotInitial &&
                         (!each.request_.exchange.registers() || is_registered(each, now));
  return refreshes ? Claim::kRefresh : Claim::kNone;
}

bool Engine::admit_connection(const Snapshot& snapshot, const framing::Contents& syn,
                              Time now) const {
  const net::Address& phone = syn.packet.source;
  return snapshot.emergency_pools.contains(phone) ||
         parts_.priorities->concern(phone, ExpiringSet::second_of(now)) ||
         !snapshot.serves(phone) ||
         snapshot.admission->admit_connection(syn.packet.destination, phone, snapshot.monitor, now);
}

}  // namespace sosgate
