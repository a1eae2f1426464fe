#include "control/calls/record.h"

#include "sosgate/base/status.h"

namespace sosgate::control {
namespace {

constexpr std::string_view kNoName = "anonymous";

using Words = std::string_view[];
constexpr Words kResultWords{"answered", "redirected", "refused", "silent", "abandoned", "unknown"};
constexpr Words kCauseWords{"", "policy", "core"};
constexpr Words kRoleWords{"workers", "proxy", "ecscf"};
constexpr Words kActorWords{"", "caller", "core", "psap", "sosgate"};
constexpr Words kRescueWords{"", "due", "sent"};
constexpr Words kSourceWords{"registration", "asserted", "preferred", "from", ""};
constexpr Words kDirectionWords{"from_caller", "to_caller", "to_hop", "from_hop"};

/// Of a Reason header, the protocol and the cause.
std::string without_text(std::string_view reason) {
  const std::string_view first = sip::take_value(reason);
  const std::string_view protocol = sip::before_any<';'>(first);
  const auto cause = sip::find_parameter(first.substr(protocol.size()), "cause");
  return cause ? cat(sip::trim(protocol), ";cause=", *cause) : "";
}

}  // namespace

Names names_of(CallResult /*any*/) { return kResultWords; }
Names names_of(Cause /*any*/) { return kCauseWords; }
Names names_of(CallRole /*any*/) { return kRoleWords; }
Names names_of(Actor /*any*/) { return kActorWords; }
Names names_of(Rescue /*any*/) { return kRescueWords; }
Names names_of(IdentitySource /*any*/) { return kSourceWords; }
Names names_of(Sighting::Direction /*any*/) { return kDirectionWords; }

/// In doubt two calls are of two callers, so that one's success cannot hide the other's failure.
CallerKey CallRecord::caller_key() const {
  if (masked) {
    const std::string_view name = sip::before_any<'/'>(caller);
    return {std::string(name), std::string(sip::after(caller, name.size() + 1))};
  }
  // Phones that have no IMEI of their own send zeros.
  const bool tells = imei.find_first_not_of("0-") != std::string::npos;
  if (caller_from != IdentitySource::kNone) return {caller, tells ? imei : ""};
  return {std::string(kNoName), tells ? imei : id};
}

void CallRecord::mask(const HashKey& key) {
  const auto [name, device] = caller_key();
  caller = caller_from == IdentitySource::kNone ? name : pseudonym_of(name, key);
  if (!device.empty()) caller += '/' + pseudonym_of(device, key);
  if (!imei.empty()) imei = pseudonym_of(imei, key);
  call_id = id;
  cell = source = from = "";
  // The core's free text may name the caller too.
  reason = without_text(reason);
  for (Message& message : messages) {
    const bool is_response = sip::starts_with_keyword(message.line, "sip/2.0");
    message.line = is_response ? message.line.substr(0, sizeof "SIP/2.0 480" - 1) : message.method;
  }
  masked = true;
}

std::string pseudonym_of(std::string_view identity, const HashKey& key) {
  return std::string(reply::Tag(SipHash<2, 4>(key).add("pseudonym").add(identity).finish()).text());
}

}  // namespace sosgate::control
