// What the headers of a request decide (TS 24.229 §5.2.10).
#include "sosgate/engine/engine.h"
#include "sosgate/sip/accept.h"
#include "sosgate/sip/body.h"

namespace sosgate {
namespace {

Reason apply_policy(const Policy& policy, const EmergencyCall& call, sip::Message& request) {
  const Rule& rule = policy.rules[call.rule];
  switch (rule.then) {
    case Then::kRedirect:
      return Reason::kRedirectPolicy;
    case Then::kOrdinary:
      return Reason::kEmergencyAsOrdinary;
    case Then::kReject:
      // It may be another phone that is barred. The P-CSCF knows.
      if (call.registration.unclear) break;
      return Reason::kRejectPolicy;
    case Then::kForward:
      break;
  }
  // This caller has had a 380, and has found no other way.
  if (rule.conditions.repeated == true) return Reason::kEmergencyForward;
  // TS 24.229 §5.2.10.5, cases 3, 6 and 7.
  const std::vector<std::string>& unsupported = policy.unsupported_features;
  if (!unsupported.empty() && sip::requires_feature(request.headers(), unsupported)) {
    return Reason::kRedirectFeature;
  }
  if (sip::describes_cs_media(request.headers_and_body())) {
    return Reason::kRedirectCsMedia;
  }
  if (rule.roaming_redirect && call.roaming && call.registration.state == Registered::kNormal)
    return Reason::kRedirectRoaming;
  return Reason::kEmergencyForward;
}

/// What a call gets that is due `a` in one state of registration and `b` in another. If either lets
/// it pass, it is forwarded: the P-CSCF knows every registration. Else a 380 lets the phone redial.
Reason milder_of(Reason a, Reason b) {
  if (a == b) return a;
  if (fate_of(a) == Fate::kPass || fate_of(b) == Fate::kPass) return Reason::kEmergencyForward;
  return is_redirect(a) ? a : b;
}

/// `reason` is due in the state that was last seen. This asks the policy for each other state that
/// the phone may be in, and leaves `call` with the rule that gives the result.
[[gnu::noinline]] Reason allow_for_doubt(const Snapshot& snapshot, EmergencyCall& call,
                                         sip::Message& request, Reason reason) {
  EmergencyCall supposed = call;
  for (const Registered state : kAllRegistered) {
    if (state == call.registration.state || !call.registration.may_be(state)) continue;
    supposed.registration.state = state;
    supposed.rule = snapshot.rule_sieve.first_rule_for(snapshot.policy, supposed);
    const Reason due = apply_policy(snapshot.policy, supposed, request);
    const Reason milder = milder_of(reason, due);
    if (milder != reason && milder == due) call.rule = supposed.rule;
    reason = milder;
  }
  return reason;
}

}  // namespace

void Engine::judge(const Snapshot& snapshot, MessageContext& each, Concern concern,
                   Time now) const {
  Reason reason = concern == Concern::kListed && !sip::tag_of(each.transaction_.to)
                      ? judge_listed(snapshot, each, now)
                      : Reason::kOrdinary;
  if (reason == Reason::kOrdinary) [[unlikely]] {
    reason = specialised([this, &snapshot, &each, concern, now] {
      if (concern == Concern::kAck) return judge_ack(each);
      if (concern == Concern::kRegister) return judge_register(snapshot, each, now);
      return judge_ordinary(snapshot, each, concern, now);
    });
  }
  if (snapshot.admission != nullptr && fate_of(reason) == Fate::kPass)
    reason = specialised(
        [=, this, &snapshot, &each] { return admit(snapshot, each, concern, reason, now); });
  each.verdict.reason = reason;
  if (fate_of(reason) != Fate::kAnswer) return;
  each.verdict.reason = answer(snapshot, each, reason);
  if (each.verdict.reason != reason || each.is_read_only()) [[unlikely]] {
    each.verdict.due = status_of(reason);
  }
}

/// `kOrdinary` if what was dialled is listed only for other networks.
Reason Engine::judge_listed(const Snapshot& snapshot, MessageContext& each, Time now) const {
  EmergencyCall& call = each.call_;
  const Choice& choice = *each.choice_;
  if (choice.rank == 0) return Reason::kOrdinary;

  call.entry = choice.entry;
  call.service = choice.service;
  call.method = each.message.line().method_name;
  call.by_urn = choice.entry == nullptr;
  call.roaming = snapshot.lists.is_roaming(call.network);
  call.registration = parts_.registrations != nullptr
                          ? parts_.registrations->find(each.lookup_, now)
                          : Registration{};
  call.attempt.reset();
  if (snapshot.redirected != nullptr) [[unlikely]] {
    call.attempt = snapshot.redirected->attempt_of(each.message, each.source.address, now);
  }
  call.repeated = call.attempt && call.attempt->is_repeated;
  call.rule = snapshot.rule_sieve.first_rule_for(snapshot.policy, call);
  call.schema_version_unlisted = false;
  Reason reason = apply_policy(snapshot.policy, call, each.message);
  if (call.registration.is_in_doubt()) [[unlikely]] {
    reason = allow_for_doubt(snapshot, call, each.message, reason);
  }
  each.verdict.call = &call;
  each.verdict.urgent = reason != Reason::kEmergencyAsOrdinary;
  return reason;
}

Reason Engine::judge_ordinary(const Snapshot& snapshot, MessageContext& each, Concern concern,
                              Time now) const {
  if (sip::tag_of(each.transaction_.to)) return Reason::kNotInitial;
  if (needs_registration(concern)) {
    const Registration registration = parts_.registrations->find(each.lookup_, now);
    // The number of a text message is in its body, and may be an emergency one.
    if (registration.state == Registered::kEmergency &&
        each.message.line().method_name == "MESSAGE" &&
        sip::carries_sms(each.message.headers_and_body())) {
      return Reason::kEmergencySms;
    }
    if (registration.emergency_only) return Reason::kRejectRegistration;  // §5.2.10.3
  }
  if (has_precedence(snapshot, each, now)) return Reason::kResourcePriority;
  if (is_exempt_ping(snapshot, each, now)) return Reason::kPing;
  if (has_ceiling(snapshot) && each.has_transaction_ &&
      !parts_.ceiling->admit(*snapshot.ceiling, each.hash_, now) &&
      !is_in_emergency_call(each, now)) {
    return Reason::kOverload;
  }
  return Reason::kOrdinary;
}

Reason Engine::judge_ack(const MessageContext& each) {
  // What sent the response to such an ACK is an end of its connection, and needs it.
  if (each.is_wrapped()) return Reason::kNotInitial;
  const std::string_view tag = sip::tag_of(each.transaction_.to).value_or("");
  return each.has_transaction_ && sip::equal_in_any_case(tag, reply::Tag(each.hash_).text())
             ? Reason::kAckAbsorbed
             : Reason::kNotInitial;
}

Reason Engine::judge_register(const Snapshot& snapshot, MessageContext& each, Time now) const {
  const sip::Headers& headers = each.message.headers();
  if (parts_.registrations != nullptr)
    parts_.registrations->expect_response(headers, each.source.address);
  each.verdict.urgent = has_emergency_contact(headers);
  if (each.verdict.urgent) return judge_emergency_register(snapshot, each, now);
  return has_precedence(snapshot, each, now) ? Reason::kResourcePriority : Reason::kNotInitial;
}

Reason Engine::judge_emergency_register(const Snapshot& snapshot, MessageContext& each,
                                        Time now) const {
  const sip::Headers& headers = each.message.headers();
  const AccessNetwork network = AccessNetwork::of(headers);
  const RegisterRule* const rule =
      snapshot.policy.register_rule_for(network, snapshot.lists.is_roaming(network));
  if (rule == nullptr || !rule->rejects) return Reason::kEmergencyRegister;
  // A phone that loses the one that it has may lose a call with it.
  if (parts_.registrations != nullptr &&
      parts_.registrations->find_sender(headers, each.source, now).state == Registered::kEmergency)
    return Reason::kEmergencyRegister;
  each.call_.rule = static_cast<size_t>(rule - snapshot.policy.register_rules.data());
  return Reason::kRejectSosRegister;
}

}  // namespace sosgate
