#pragma once

#include "control/registrations/ue_record.h"
#include "proxy/leg.h"
#include "proxy/sipstack.h"
#include "sosgate/engine/message_context.h"

/// What may cross the edge of the trust domain (RFC 3325, TS 24.229 §4.4).
namespace sosgate::proxy {

/// RFC 7090: a PSAP is calling back.
inline bool is_callback(const Message& request) {
  return request.lists("Priority", "psap-callback");
}

/// From the values of such fields, with any parameters that it has.
void remove_token(Message& message, const HeaderName& name, std::string_view token);

/// Removes what a peer of this kind may not assert.
void admit_from(Peer sender, Message& message);
/// Removes what a peer of this kind may not be told.
void release_to(Peer receiver, Message& message);

/// TS 23.167 §7.1.2: a phone may not know that it has dialled an emergency number. It learns that
/// from one which every phone knows (TS 22.101 §10.1.1), and then sends its location. Empty for a
/// URN.
std::string_view known_number_for(const EmergencyCall& call);
void tell_of_emergency(std::string_view known_number, Message& response);

/// Removes what would only make a later hop refuse an emergency request.
void ease_for_emergency(Message& request);
/// The option tags of Proxy-Require that call for a 420 (RFC 3261 §16.3); empty if none does.
std::string unsupported_by_proxy(const Message& request);

/// Replaces P-Preferred-Identity by the registered identity that it names, else the default one,
/// and adds its tel or SIP counterpart (TS 24.229 §5.2.10.3, §5.2.10.4).
void assert_identities(const control::Binding& registration, Message& request);

}  // namespace sosgate::proxy
