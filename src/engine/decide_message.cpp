#include "sosgate/engine/engine.h"
#include "sosgate/sip/accept.h"
#include "sosgate/sip/body.h"

namespace sosgate {

Reason Engine::decide(const Snapshot& snapshot, std::string_view message,
                      const net::Endpoint& source, Time now) {
  forget();
  source_ = source;
  between_hosts_ = true;
  verdict_ = begin_message(snapshot, message);
  return decide_rest(snapshot, now);
}

Reason Engine::decide_rest(const Snapshot& snapshot, Time now) {
  if (waiting()) {
    headers();
    if (Enquiry* one = enquiry()) parts_.registrations->look_up({&one, 1});
    specialised([&] { finish(snapshot, now); });
  }
  return verdict_;
}

Reason Engine::begin_message(const Snapshot& snapshot, std::string_view message) {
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
  if (line_.method != sip::Method::kOther) {
    if (line_.method == sip::Method::kAck) next_ = Next::kAck;
    if (line_.method == sip::Method::kRegister) next_ = Next::kRegister;
    return Reason::kNotInitial;
  }
  if (snapshot.lists.match(line_.uri, parts_.reader, dialled_)) {
    next_ = Next::kListed;
  } else if (parts_.registrations != nullptr &&
             parts_.registrations->may_hold_emergency(source_.address)) {
    next_ = Next::kSuspect;
  } else if (is_metered(snapshot)) {
    next_ = Next::kMetered;
  }
  return Reason::kOrdinary;
}

Enquiry* Engine::enquiry() {
  if (!needs_registration()) return nullptr;
  enquiry_.request = &headers_;
  enquiry_.source = &source_;
  return &enquiry_;
}

bool Engine::needs_registration() const {
  return parts_.registrations != nullptr && (next_ == Next::kListed || next_ == Next::kSuspect);
}

void Engine::finish(const Snapshot& snapshot, Time now) {
  Reason reason = next_ == Next::kListed ? decide_listed(snapshot, now) : Reason::kOrdinary;
  if (reason == Reason::kOrdinary) [[unlikely]] {
    reason = specialised([&] {
      if (next_ == Next::kAck) return decide_ack(snapshot);
      return next_ == Next::kRegister ? decide_register() : decide_ordinary(snapshot, now);
    });
  }
  next_ = Next::kNothing;
  verdict_ = fate_of(reason) == Fate::kAnswer ? answer(snapshot, reason) : reason;
}

bool Engine::is_metered(const Snapshot& snapshot) const {
  return snapshot.ceiling && parts_.ceiling != nullptr;
}

std::optional<std::string_view> Engine::read_to_tag() {
  transaction_.to = headers_.first<sip::kTo>();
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
  if (read_to_tag()) return Reason::kNotInitial;
  if (needs_registration() && parts_.registrations->find(enquiry_, now).emergency_only) {
    return Reason::kRejectRegistration;  // §5.2.10.3
  }
  if (is_metered(snapshot) && transaction_.read(headers_) &&
      !parts_.ceiling->admit(*snapshot.ceiling, transaction_.hash(snapshot.tag_key), now)) {
    return Reason::kOverload;
  }
  return Reason::kOrdinary;
}

Reason Engine::decide_listed(const Snapshot& snapshot, Time now) {
  if (read_to_tag()) return Reason::kNotInitial;
  call_.network.read(headers_);
  const Choice& choice = snapshot.lists.choose(dialled_, call_.network.plmn);
  if (choice.rank == 0) return Reason::kOrdinary;

  call_.entry = choice.entry;
  call_.service = choice.service;
  is_call_ = true;
  call_.method = line_.method_name;
  call_.by_urn = choice.entry == nullptr;
  call_.roaming = snapshot.lists.is_roaming(call_.network.plmn);
  if (parts_.registrations != nullptr) {
    call_.registration = parts_.registrations->find(enquiry_, now);
  }
  call_.rule = snapshot.policy.first_rule_for(call_);
  call_.schema_version_unlisted = false;
  const Reason reason = apply_policy(snapshot);
  urgent_ = reason != Reason::kEmergencyAsOrdinary;
  return reason;
}

Reason Engine::apply_policy(const Snapshot& snapshot) const {
  const Rule& rule = snapshot.policy.rules[call_.rule];
  switch (rule.then) {
    case Then::kRedirect:
      return Reason::kRedirectPolicy;
    case Then::kOrdinary:
      return Reason::kEmergencyAsOrdinary;
    case Then::kReject:
      // In doubt the P-CSCF decides: it knows every registration.
      if (call_.registration.unclear) break;
      return Reason::kRejectPolicy;
    case Then::kForward:
      break;
  }
  // TS 24.229 §5.2.10.5, cases 3, 6 and 7.
  const std::vector<std::string>& unsupported = snapshot.policy.unsupported_features;
  if (!unsupported.empty() && sip::requires_feature(headers_, unsupported)) {
    return Reason::kRedirectFeature;
  }
  if (sip::describes_cs_media(headers_)) {
    return Reason::kRedirectCsMedia;
  }
  const Registration& registration = call_.registration;
  if (rule.roaming_redirect && call_.roaming && registration.state == Registered::kNormal &&
      !registration.unclear) {
    return Reason::kRedirectRoaming;
  }
  return Reason::kEmergencyForward;
}

}  // namespace sosgate
