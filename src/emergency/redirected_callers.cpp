#include "sosgate/emergency/redirected_callers.h"

#include "sosgate/sip/via.h"

namespace sosgate {
namespace {

/// Empty for an anonymous caller.
std::string_view identity_in(const sip::Headers& headers) {
  for (const std::string_view field :
       {headers.first<sip::kAssertedIdentity>(), headers.first<sip::kPreferredIdentity>(),
        headers.first<sip::kFrom>()}) {
    if (const std::string_view uri = sip::first_uri(field); !sip::names_no_one(uri)) return uri;
  }
  return {};
}

}  // namespace

CallAttempt RedirectedCallers::attempt_of(sip::Message& request, const net::Address& source,
                                          Time now) const {
  const sip::Headers& headers = request.headers();
  // A 380 for a text does not show that a voice call has no other way.
  const auto hash = [&](uint64_t kind) {
    return KeyedHash(key_).add(kind).add(request.line().method_name);
  };
  CallAttempt attempt;

  std::string_view contacts = headers.first<sip::kContact>();
  const sip::NameAddress contact = sip::NameAddress::parse(sip::take_value(contacts));
  const std::string_view instance = contact.instance();
  // Phones that have no IMEI of their own send zeros.
  if (instance.find_first_of("123456789") != std::string_view::npos)
    attempt.device = hash(1).add(sip::before_any<';', '>'>(instance)).for_table();

  if (const std::string_view name = identity_in(headers); !name.empty()) {
    const sip::Uri uri = sip::Uri::parse(name);
    const std::string_view user = sip::before_any<';'>(uri.user);
    // A global number is the same in a tel URI and in a SIP one.
    attempt.identity =
        hash(2).add(user).add(user.starts_with('+') ? "" : uri.address.host).for_table();
  }

  // Each new connection has another port.
  const sip::Via via = sip::own_via(headers);
  attempt.place = hash(3)
                      .add(net::hash_of(source, key_.low))
                      .add(via.sent_by().host)
                      .add(via.names_tcp() ? "" : via.sent_by().port)
                      .add(sip::Uri::parse(contact.uri).user)
                      .for_table();

  // A phone that follows the 380's Contact keeps the Call-ID (RFC 3261 §8.1.3.4).
  attempt.request = hash(attempt.device ^ attempt.identity)
                        .add(headers.first<sip::kCallId>())
                        .add(sip::Sequence::parse(headers.first<sip::kCSeq>()).number)
                        .for_table();

  const auto is_known = [&](uint64_t key) {
    return key != 0 && known_.left(key, ExpiringSet::second_of(now)) != 0;
  };
  const bool is_nameless = attempt.device == 0 && attempt.identity == 0;
  attempt.is_repeated = (is_known(attempt.device) || is_known(attempt.identity) ||
                         (is_nameless && is_known(attempt.place))) &&
                        !is_known(attempt.request);
  return attempt;
}

void RedirectedCallers::add(const CallAttempt& redirected, Time end) {
  // The request goes first, so that no copy of it on another worker finds only its caller.
  for (const uint64_t key : {redirected.is_repeated ? 0 : redirected.request, redirected.device,
                             redirected.identity, redirected.place}) {
    if (key != 0) known_.extend(key, ExpiringSet::second_of(end) + 1);
  }
}

}  // namespace sosgate
