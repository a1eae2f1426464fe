#include "proxy/validation.h"

#include <charconv>

#include "proxy/header_syntax.h"
#include "sosgate/base/status.h"

namespace sosgate::proxy {
namespace {

bool has_sound_sequence(const Message& request) {
  const std::string_view value = request.field("CSeq");
  uint32_t number = 0;
  const auto [end, error] = std::from_chars(value.begin(), value.end(), number);
  const std::string_view rest(end, value.end());
  return error == std::errc() && sip::trim_left(rest) == request.method;
}

/// RFC 3261 §19.1.1: a Request-URI has no headers.
bool has_sound_uri(const Message& request) {
  const std::string_view uri = request.uri;
  const sip::Uri parts = sip::Uri::parse(uri);
  return looks_like_uri(uri) &&
         (!parts.is_sip() || (!parts.address.host.empty() &&
                              uri.find('?', uri.find('@') + 1) == std::string_view::npos));
}

/// Those by which IMS names a user or a service (TS 24.229 §5.1.2A.1.2).
bool has_known_scheme(std::string_view uri) {
  return sip::starts_with_keyword(uri, "im:") || sip::starts_with_keyword(uri, "pres:") ||
         sip::take_scheme(uri) != sip::Scheme::kOther;
}

/// False if it cannot be mended.
bool mend_party(Message& request, const HeaderName& name) {
  const Syntax syntax = syntax_of_name_address(request.field(name));
  if (syntax == Syntax::kMendable) request.set(name, mended_name_address(request.field(name)));
  return syntax != Syntax::kBroken;
}

bool mend_contacts(Message& request) {
  Syntax worst = Syntax::kSound;
  request.for_each_field("Contact", [&](std::string_view rest) {
    while (!rest.empty() && rest != "*")
      worst = std::max(worst, syntax_of_name_address(sip::take_value(rest)));
  });
  if (worst != Syntax::kMendable) return worst == Syntax::kSound;
  std::vector<std::string> values = request.values("Contact");
  for (std::string& value : values) value = mended_name_address(value);
  request.set_all("Contact", values);
  return true;
}

/// What is wrong with it, in the words of a reason phrase; empty if nothing is.
std::string_view flaw_of(Stack::Arrival& arrival) {
  Message& request = arrival.message;
  if (!request.has_sound_length()) return "Content-Length";
  // To refuse one of these would leave the other end in a call that is over, or never starts.
  if (request.method == "ACK" || request.method == "BYE") return {};
  static constexpr std::array<HeaderName, 5> kSingle{"From", "To", "Call-ID", "CSeq",
                                                     "Max-Forwards"};
  for (const HeaderName& name : kSingle) {
    if (!request.has_one_value(name)) return name.text;
  }
  if (!has_sound_uri(request)) return "Request-URI";
  if (!has_sound_sequence(request)) return "CSeq";
  bool has_sound_vias = is_sound_via(arrival.top_via);
  request.for_each_field("Via", [&](std::string_view via) { has_sound_vias &= is_sound_via(via); });
  if (!has_sound_vias) return "Via";
  if (arrival.lacks_party) return "From or To";
  if (!mend_party(request, "From")) return "From";
  if (!mend_party(request, "To")) return "To";
  return mend_contacts(request) ? "" : "Contact";
}

}  // namespace

Outcome validate_ordinary(RequestContext& request) {
  request.is_ordinary = true;
  // RFC 3261 §21.4.1: the phrase says what is wrong.
  if (const std::string_view flaw = flaw_of(request); !flaw.empty())
    return request.refuse(RoleEvent::kMalformed, 400, cat("Bad ", flaw));
  // In a dialog it is the other end's own Contact.
  if (request.message.to_tag().empty() && !has_known_scheme(request.message.uri))
    return request.refuse(RoleEvent::kMalformed, 416, "Unsupported URI Scheme");
  return Outcome::kContinue;
}

}  // namespace sosgate::proxy
