#include "proxy/trust.h"

#include "sosgate/base/status.h"
#include "sosgate/sip/uri.h"

namespace sosgate::proxy {
namespace {

void remove_charging(Message& message) {
  message.remove("P-Charging-Vector");
  message.remove("P-Charging-Function-Addresses");
}

bool asks_to_hide_identity(const Message& message) {
  return sip::find_parameter(cat(';', message.field("Privacy")), "id").has_value();
}

/// A registrar lists a tel URI after the SIP URI that it goes with.
std::string_view counterpart_of(const std::vector<std::string_view>& identities, size_t chosen) {
  const bool tel = sip::is_tel(identities[chosen]);
  for (size_t step = 1; step < identities.size(); ++step) {
    const std::string_view other =
        identities[(chosen + (tel ? identities.size() - step : step)) % identities.size()];
    if (sip::is_tel(other) != tel) return other;
  }
  return {};
}

}  // namespace

void admit_from(Peer sender, Message& message) {
  if (sender != Peer::kCore) remove_charging(message);
  if (sender == Peer::kPhone) message.remove("P-Asserted-Identity");
}

void release_to(Peer receiver, Message& message) {
  if (receiver != Peer::kCore) remove_charging(message);
  // A PSAP is told the caller's identity whatever the caller asks.
  if (receiver == Peer::kPhone && asks_to_hide_identity(message))
    message.remove("P-Asserted-Identity");
}

void assert_identities(const control::Binding& registration, Message& request) {
  std::vector<std::string_view> identities;
  for (std::string_view rest = registration.identities; !rest.empty();)
    identities.push_back(sip::take_line(rest));
  if (identities.empty() || registration.doubtful) return;

  const std::vector<std::string> preferred = request.values("P-Preferred-Identity");
  const auto named =
      std::find_first_of(identities.begin(), identities.end(), preferred.begin(), preferred.end(),
                         [](std::string_view identity, const std::string& value) {
                           return sip::same_uri(identity, sip::NameAddress::parse(value).uri);
                         });
  const size_t chosen =
      named == identities.end() ? 0 : static_cast<size_t>(named - identities.begin());
  request.remove("P-Preferred-Identity");
  for (const std::string_view identity : {identities[chosen], counterpart_of(identities, chosen)}) {
    if (!identity.empty()) request.append("P-Asserted-Identity", cat('<', identity, '>'));
  }
}

}  // namespace sosgate::proxy
