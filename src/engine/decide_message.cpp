#include "sosgate/engine/engine.h"
#include "sosgate/sip/accept.h"
#include "sosgate/sip/body.h"

namespace sosgate {

Reason Engine::decide(const Snapshot& snapshot, std::string_view message,
                      const net::Endpoint& source, Time now) {
  forget();
  source_ = source;
  switch (sip::parse_start_line(message, line_)) {
    case sip::MessageKind::kRequest:
      break;
    case sip::MessageKind::kResponse:
      return Reason::kResponse;
    case sip::MessageKind::kKeepAlive:
      return Reason::kKeepAlive;
    case sip::MessageKind::kNotSip:
      return Reason::kNotSip;
  }
  if (message.size() > sip::kMaxMessageSize) return Reason::kMalformed;
  is_request_ = true;
  switch (line_.method) {
    case sip::Method::kOther:
      break;
    case sip::Method::kAck:
      return decide_ack(snapshot);
    case sip::Method::kRegister:
      return decide_register();
    default:
      return Reason::kNotInitial;
  }
  const Dialled dialled = snapshot.lists.match(line_.uri, parts_.reader);
  return dialled.any() ? decide_listed(snapshot, dialled, now) : decide_ordinary(snapshot, now);
}

std::optional<std::string_view> Engine::read_to_tag() {
  transaction_.to = headers().first<sip::kTo>();
  return sip::tag_of(transaction_.to);
}

bool Engine::registers_for_emergency() {
  bool found = false;
  headers().for_values<sip::kContact>([&](std::string_view contact) {
    found |= is_emergency_contact(sip::NameAddress::parse(contact).uri);
  });
  return found;
}

Reason Engine::decide_ack(const Snapshot& snapshot) {
  const std::string_view tag = read_to_tag().value_or("");
  const bool ours =
      tag.size() == sizeof(reply::Tag) && transaction_.read(headers_) &&
      sip::equal_in_any_case(tag, reply::Tag(transaction_.hash(snapshot.tag_key)).text());
  return ours ? Reason::kAckAbsorbed : Reason::kNotInitial;
}

Reason Engine::decide_register() {
  if (parts_.registrations != nullptr) {
    parts_.registrations->expect_response(headers(), source_.address);
  }
  urgent_ = registers_for_emergency();
  return urgent_ ? Reason::kEmergencyRegister : Reason::kNotInitial;
}

Reason Engine::decide_ordinary(const Snapshot& snapshot, Time now) {
  const bool suspect =
      parts_.registrations != nullptr && parts_.registrations->may_hold_emergency(source_.address);
  const bool metered = snapshot.ceiling && parts_.ceiling != nullptr;
  if (!suspect && !metered) return Reason::kOrdinary;

  if (read_to_tag()) return Reason::kNotInitial;
  if (suspect && parts_.registrations->find(headers_, source_, now).emergency_only) {
    return answer(snapshot, Reason::kRejectRegistration, snapshot.forbidden);  // §5.2.10.3
  }
  if (metered && transaction_.read(headers_) &&
      !parts_.ceiling->admit(*snapshot.ceiling, transaction_.hash(snapshot.tag_key), now)) {
    return answer(snapshot, Reason::kOverload, snapshot.unavailable);
  }
  return Reason::kOrdinary;
}

Reason Engine::decide_listed(const Snapshot& snapshot, const Dialled& dialled, Time now) {
  if (read_to_tag()) return Reason::kNotInitial;
  call_.network = AccessNetwork::of(headers_);
  const Lists::Choice choice = snapshot.lists.choose(dialled, call_.network.plmn);
  if (choice.rank == 0) return decide_ordinary(snapshot, now);

  is_call_ = urgent_ = true;
  call_.method = line_.method_name;
  call_.entry = choice.entry;
  call_.service = choice.service;
  call_.by_urn = dialled.urn.has_value();
  call_.roaming = snapshot.lists.is_roaming(call_.network.plmn);
  call_.registration = parts_.registrations != nullptr
                           ? parts_.registrations->find(headers_, source_, now)
                           : Registration{};
  call_.rule = snapshot.policy.first_rule_for(call_);
  call_.schema_version_unlisted = false;
  return apply_policy(snapshot);
}

Reason Engine::apply_policy(const Snapshot& snapshot) {
  const Rule& rule = snapshot.policy.rules[call_.rule];
  switch (rule.then) {
    case Then::kRedirect:
      return redirect(snapshot, Reason::kRedirectPolicy, rule.action);
    case Then::kOrdinary:
      urgent_ = false;
      return Reason::kEmergencyAsOrdinary;
    case Then::kReject:
      // In doubt the P-CSCF decides: it knows every registration.
      if (call_.registration.unclear) break;
      return answer(snapshot, Reason::kRejectPolicy, snapshot.forbidden);
    case Then::kForward:
      break;
  }
  // TS 24.229 §5.2.10.5, cases 3, 6 and 7.
  const std::vector<std::string>& unsupported = snapshot.policy.unsupported_features;
  if (!unsupported.empty() && sip::requires_feature(headers_, unsupported)) {
    return redirect(snapshot, Reason::kRedirectFeature, rule.action);
  }
  if (sip::describes_cs_media(headers_)) {
    return redirect(snapshot, Reason::kRedirectCsMedia, rule.action);
  }
  const Registration& registration = call_.registration;
  if (rule.roaming_redirect && call_.roaming && registration.state == Registered::kNormal &&
      !registration.unclear) {
    return redirect(snapshot, Reason::kRedirectRoaming, Action::kWhenUrn);
  }
  return Reason::kEmergencyForward;
}

Reason Engine::redirect(const Snapshot& snapshot, Reason reason, Action action) {
  const sip::SchemaVersions versions = sip::accepted_schema_versions(headers_);
  call_.schema_version_unlisted = versions == sip::SchemaVersions::kWithoutVersion1;
  const bool with_action =
      action == Action::kAlways || (action == Action::kWhenUrn && call_.by_urn);
  return answer(
      snapshot, reason,
      snapshot.redirects[call_.rule].get(with_action, versions != sip::SchemaVersions::kUnnamed));
}

Reason Engine::answer(const Snapshot& snapshot, Reason reason, const reply::Template& form) {
  if (!snapshot.access_prefixes.empty() && !snapshot.access_prefixes.contains(source_.address)) {
    return Reason::kOutsideAccess;
  }
  if (!transaction_.read(headers_) || !source_.address.is_unicast() || response_port() == 0) {
    return Reason::kUnanswerable;
  }
  const uint64_t hash = transaction_.hash(snapshot.tag_key);
  datagram_id_ += static_cast<uint32_t>(hash) | 1;
  writer_.begin(form, headers_, transaction_, source_, reply::Tag(hash));
  if (is_call_ && reason != Reason::kRejectPolicy) {
    const std::string_view path = call_.registration.path;
    writer_.add_alternative(call_.service, path.empty() ? snapshot.pcscf_uri : path);
  }
  response_ = writer_.finish(form);
  return response_.size() <= net::kMaxUdpPayload ? reason : Reason::kUnanswerable;
}

}  // namespace sosgate
