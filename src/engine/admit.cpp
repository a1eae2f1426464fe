// What the load on the P-CSCF decides.
#include "sosgate/engine/engine.h"

namespace sosgate {

Reason Engine::admit(const Snapshot& snapshot, Case& each, Reason reason, Time now) const {
  const bool registers = each.message.line().method == sip::Method::kRegister;
  // The proxy sends an emergency call to an E-CSCF, whose delay says nothing of the next hop's.
  if ((reason == Reason::kNotInitial && !registers) ||
      (reason == Reason::kEmergencyForward && each.arrival == nullptr)) {
    return reason;
  }
  const sip::Headers& headers = each.message.headers();
  const std::optional<Admission::Exchange> exchange =
      snapshot.admission->exchange_of(each.server(), each.source.address, headers);
  if (!exchange) return reason;

  const Admission::Request request{.exchange = *exchange,
                                   .headers = headers,
                                   .claim = claim_of(snapshot, each, reason, now),
                                   .passes_anyway = snapshot.monitor || each.is_read_only() ||
                                                    !snapshot.serves(each.source.address)};
  switch (snapshot.admission->admit(snapshot.admission_rules, parts_.reader, request, now)) {
    case Admission::Ruling::kAboveWindow:
      return Reason::kShed;
    case Admission::Ruling::kAboveCeiling:
      return Reason::kRegisterCeiling;
    default:
      return reason;
  }
}

/// By the call, not the address, which may be an SBC's.
bool Engine::is_in_emergency_call(Case& each, Time now) const {
  Favours* const favours = parts_.favours;
  if (favours == nullptr || !favours->may_concern(each.source.address)) return false;
  const uint64_t call = favours->key_of_call(favours->key_of(each.source.address),
                                             each.message.headers().first<sip::kCallId>());
  return favours->left(call, Leases::second_of(now)) != 0;
}

Admission::Request::Claim Engine::claim_of(const Snapshot& snapshot, Case& each, Reason reason,
                                           Time now) const {
  using Claim = Admission::Request::Claim;
  if ((reason != Reason::kOrdinary && reason != Reason::kNotInitial) ||
      is_in_emergency_call(each, now))
    return Claim::kEmergency;
  const sip::Headers& headers = each.message.headers();
  if (snapshot.emergency_pools.contains(each.source.address)) return Claim::kPool;
  const bool registered =
      reason == Reason::kNotInitial && parts_.registrations != nullptr &&
      parts_.registrations->find_sender(headers, each.source, now).state != Registered::kNone;
  return registered ? Claim::kRegistered : Claim::kNone;
}

bool Engine::admit_connection(const Snapshot& snapshot, const framing::Contents& syn,
                              Time now) const {
  const net::Address& phone = syn.packet.source;
  return snapshot.emergency_pools.contains(phone) ||
         parts_.favours->concern(phone, Leases::second_of(now)) || !snapshot.serves(phone) ||
         snapshot.admission->admit_connection(syn.packet.destination, phone, snapshot.monitor, now);
}

}  // namespace sosgate
