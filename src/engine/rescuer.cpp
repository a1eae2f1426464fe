#include "sosgate/engine/rescuer.h"

#include "sosgate/engine/engine.h"
#include "sosgate/sip/body.h"

namespace sosgate {
namespace {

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

bool Rescuer::on_passed(MessageContext& message, bool has_priority) const {
  const bool cancels =
      message.message.is_request() && message.message.line().method == sip::Method::kCancel;
  if (!cancels && !is_emergency_invite(message)) return false;
  const auto keys = invites_.keys_of(message.source.address, message.message.headers());
  if (cancels) {
    // A 380 would have the phone redial a call that its user has ended.
    invites_.note(keys.transaction, Fact::kSettled, second(), end());
    return false;
  }
  const EmergencyCall& call = *message.verdict.call;
  const bool may_be_rescued =
      is_forwarded(message.verdict) && snapshot_.policy.rules[call.rule].rescue &&
      snapshot_.serves(message.source.address) && !invites_.follows_rescue(keys, second());
  invites_.add(keys.transaction,
               {.first_seen = now_,
                .attempt = call.attempt,
                .may_be_rescued = may_be_rescued,
                .phone_sent_urn = has_phone_sent_urn(message),
                .form = Engine::form_of_redirect(snapshot_, message),
                .service = decltype(ForwardedInvite::service)(call.service.name()),
                .path = decltype(ForwardedInvite::path)(call.registration.path)},
               has_priority, second(), end());
  return may_be_rescued && snapshot_.rescue;
}

bool Rescuer::review_request(MessageContext& request) const {
  if (!snapshot_.rescue || !is_emergency_invite(request) || !is_forwarded(request.verdict))
    return false;
  const auto keys = invites_.keys_of(request.source.address, request.message.headers());
  const auto found = invites_.find(keys.transaction, second());
  if (!found || !found->invite.may_be_rescued ||
      (found->facts & (Fact::kHeard | Fact::kSettled)) != 0 ||
      now_ - found->invite.first_seen < snapshot_.rescue->after)
    return false;
  const bool gets_503 = snapshot_.rescue->sends_503_to_urn && found->invite.phone_sent_urn;
  if (!Engine::overrule(snapshot_, request,
                        gets_503 ? Reason::kRescueSilence503 : Reason::kRescueSilence))
    return false;
  if (!request.is_read_only() && !snapshot_.monitor) {
    invites_.note(keys.transaction, Fact::kRescued, second(), end());
    invites_.note_rescue(keys, end());
  }
  return true;
}

bool Rescuer::review_response(MessageContext& response) const {
  const sip::Headers& headers = response.message.headers();
  if (sip::Sequence::parse(headers.first<sip::kCSeq>()).method != "INVITE") return false;
  const framing::Contents& arrival = *response.arrival;
  const auto keys = invites_.keys_of(arrival.packet.destination, headers);
  const uint32_t status = response.message.line().status;
  const bool answers = status / 100 == 2;
  if (!invites_.note(keys.transaction, Fact::kHeard | (answers ? Fact::kSettled : 0U), second(),
                     status < 200 ? second() + PriorityTable::kRinging : end()))
    return false;
  if (answers) invites_.note_answer(keys, end());
  const auto found = status >= 300 ? invites_.find(keys.transaction, second()) : std::nullopt;
  if (!found) return false;
  if (status == 380) snapshot_.note_redirect(found->invite.attempt, now_);
  if (!is_to_be_replaced(*found, response) || invites_.is_answered(keys, second())) return false;

  const bool is_read_only = response.is_read_only();
  const std::string_view text = is_read_only ? "" : write_380(found->invite, response);
  if (text.size() > net::kMaxUdpPayload) return false;
  response.source = {arrival.packet.destination, arrival.destination_port};
  response.verdict = {.reason = Reason::kRescueRefusal,
                      .urgent = true,
                      .due = is_read_only ? status_of(Reason::kRescueRefusal) : uint16_t{0},
                      .response_port = arrival.destination_port,
                      .transaction = static_cast<uint32_t>(keys.transaction >> 32),
                      .response = text};
  if (!is_read_only) {
    snapshot_.note_redirect(found->invite.attempt, now_);
    invites_.note_rescue(keys, end());
  }
  return true;
}

bool Rescuer::is_to_be_replaced(const ForwardedInvites::Found& found,
                                MessageContext& response) const {
  if (!snapshot_.rescue || !snapshot_.rescue->replaces(response.message.line().status) ||
      !found.invite.may_be_rescued || found.invite.phone_sent_urn ||
      (found.facts & (Fact::kRescued | Fact::kSettled)) != 0)
    return false;
  const sip::Headers& headers = response.message.headers();
  // A first fragment will do if the 380 can go at once. Else the whole is yet to come.
  if (response.arrival->packet.more_fragments &&
      (!headers.are_whole() || response.is_read_only() || snapshot_.monitor))
    return false;
  return !sip::acknowledges_ecall_data(headers);
}

std::string_view Rescuer::write_380(const ForwardedInvite& invite, MessageContext& refusal) const {
  const std::string_view path = invite.path.view();
  return refusal.writer_.write_in_place_of(
      refusal.message.headers(), snapshot_.redirect_in(invite.form),
      ServiceUrn::parse(invite.service.view()).value_or(ServiceUrn()),
      path.empty() ? snapshot_.pcscf_uri : path);
}

}  // namespace sosgate
