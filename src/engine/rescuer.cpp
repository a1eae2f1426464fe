#include "sosgate/engine/rescuer.h"

#include "sosgate/engine/engine.h"
#include "sosgate/sip/body.h"

namespace sosgate {
namespace {

using Seconds = ForwardedInvites::Seconds;
using Fact = ForwardedInvites::Fact;

bool is_forwarded(const Verdict& verdict) {
  return verdict.reason == Reason::kEmergencyForward || verdict.reason == Reason::kRetransmission;
}

bool is_emergency_invite(const MessageContext& request) {
  return request.verdict.call != nullptr && request.verdict.urgent &&
         request.verdict.call->method == "INVITE";
}

/// A P-CSCF puts a service URN in place of a dialled number, and leaves To (TS 24.229 §5.2.10.4).
bool has_phone_sent_urn(MessageContext& request) {
  const sip::Headers& headers = request.message.headers();
  return request.verdict.call->by_urn &&
         (!is_relayed(headers) ||
          sip::starts_with_keyword(sip::first_uri(headers.first<sip::kTo>()), "urn:"));
}

}  // namespace

void Rescuer::on_passed(const Snapshot& snapshot, MessageContext& message, bool has_priority,
                        Time now) {
  const bool cancels =
      message.message.is_request() && message.message.line().method == sip::Method::kCancel;
  if (!cancels && !is_emergency_invite(message)) return;
  ForwardedInvites& invites = *snapshot.forwarded;
  const sip::Headers& headers = message.message.headers();
  const uint64_t key = invites.key_of(message.source.address, headers);
  const Seconds second = ExpiringSet::second_of(now);
  const Seconds end = second + PriorityTable::kTransaction;
  // A 380 would have the phone redial a call that its user has ended.
  if (cancels) return static_cast<void>(invites.note(key, Fact::kSettled, second, end));

  const EmergencyCall& call = *message.verdict.call;
  invites.add(
      key,
      {.first_seen = now,
       .attempt = call.attempt,
       .may_be_rescued = is_forwarded(message.verdict) && snapshot.policy.rules[call.rule].rescue &&
                         snapshot.serves(message.source.address),
       .phone_sent_urn = has_phone_sent_urn(message),
       .form = Engine::form_of_redirect(snapshot, message),
       .service = decltype(ForwardedInvite::service)(call.service.name()),
       .path = decltype(ForwardedInvite::path)(call.registration.path)},
      has_priority, second, end);
}

bool Rescuer::review_request(const Snapshot& snapshot, MessageContext& request, Time now) {
  if (!snapshot.rescue || !is_emergency_invite(request) || !is_forwarded(request.verdict))
    return false;
  ForwardedInvites& invites = *snapshot.forwarded;
  const uint64_t key = invites.key_of(request.source.address, request.message.headers());
  const Seconds second = ExpiringSet::second_of(now);
  const std::optional<ForwardedInvites::Found> found = invites.find(key, second);
  if (!found || !found->invite.may_be_rescued ||
      (found->facts & (Fact::kHeard | Fact::kSettled)) != 0 ||
      now - found->invite.first_seen < snapshot.rescue->after)
    return false;
  const bool gets_503 = snapshot.rescue->sends_503_to_urn && found->invite.phone_sent_urn;
  if (!Engine::overrule(snapshot, request,
                        gets_503 ? Reason::kRescueSilence503 : Reason::kRescueSilence))
    return false;
  if (!request.is_read_only() && !snapshot.monitor)
    invites.note(key, Fact::kRescued, second, second + PriorityTable::kTransaction);
  return true;
}

bool Rescuer::review_response(const Snapshot& snapshot, MessageContext& response, Time now) const {
  const sip::Headers& headers = response.message.headers();
  if (sip::Sequence::parse(headers.first<sip::kCSeq>()).method != "INVITE") return false;
  ForwardedInvites& invites = *snapshot.forwarded;
  const framing::Contents& arrival = *response.arrival;
  const uint64_t key = invites.key_of(arrival.packet.destination, headers);
  const uint32_t status = response.message.line().status;
  const Seconds second = ExpiringSet::second_of(now);
  const Seconds time = status < 200 ? PriorityTable::kRinging : PriorityTable::kTransaction;
  const uint32_t facts = Fact::kHeard | (status / 100 == 2 ? Fact::kSettled : 0U);
  if (!invites.note(key, facts, second, second + time) || status < 300) return false;
  const std::optional<ForwardedInvites::Found> found = invites.find(key, second);
  if (!found) return false;
  const ForwardedInvite& invite = found->invite;
  if (status == 380) snapshot.note_redirect(invite.attempt, now);
  if (!is_to_be_replaced(snapshot, *found, response, now)) return false;

  response.source = {arrival.packet.destination, arrival.destination_port};
  Verdict& verdict = response.verdict = {.reason = Reason::kRescueRefusal, .urgent = true};
  if (response.is_read_only()) {
    verdict.due = status_of(verdict.reason);
    return true;
  }
  const std::string_view path = invite.path.view();
  verdict.response_port = arrival.destination_port;
  verdict.transaction = static_cast<uint32_t>(key >> 32);
  verdict.response = response.writer_.write_in_place_of(
      headers, snapshot.redirect_in(invite.form),
      ServiceUrn::parse(invite.service.view()).value_or(ServiceUrn()),
      path.empty() ? snapshot.pcscf_uri : path);
  if (verdict.response.size() > net::kMaxUdpPayload) return false;
  snapshot.note_redirect(invite.attempt, now);
  return true;
}

bool Rescuer::is_to_be_replaced(const Snapshot& snapshot, const ForwardedInvites::Found& found,
                                MessageContext& response, Time now) const {
  if (!snapshot.rescue || !snapshot.rescue->replaces(response.message.line().status) ||
      !found.invite.may_be_rescued || found.invite.phone_sent_urn ||
      (found.facts & (Fact::kRescued | Fact::kSettled)) != 0)
    return false;
  const sip::Headers& headers = response.message.headers();
  const net::Packet& packet = response.arrival->packet;
  // A first fragment will do if the 380 can go at once. Else the whole is yet to come.
  if (packet.more_fragments &&
      (!headers.are_whole() || response.is_read_only() || snapshot.monitor))
    return false;
  const uint64_t call = priorities_.key_of_call(priorities_.key_of(packet.destination),
                                                headers.first<sip::kCallId>());
  return priorities_.left(PriorityTable::key_of_answer(call), ExpiringSet::second_of(now)) == 0 &&
         !sip::acknowledges_ecall_data(headers);
}

}  // namespace sosgate
