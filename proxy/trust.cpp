#include "proxy/trust.h"

#include "sosgate/sip/uri.h"
#include "sosgate/sip/values.h"

namespace sosgate::proxy {
namespace {

/// Who outside the core may not say a header, and who may not be told it.
struct Guarded {
  HeaderName name;
  uint8_t rules;
};

constexpr uint8_t kFromPhone = 1;
constexpr uint8_t kFromPsap = 2;
constexpr uint8_t kToPhone = 4;
constexpr uint8_t kToPsap = 8;
constexpr uint8_t kCoreOnly = kFromPhone | kFromPsap | kToPhone | kToPsap;

// clang-format off
constexpr Guarded kGuarded[]{
    {"P-Charging-Vector", kCoreOnly},                     // RFC 7315
    {"P-Charging-Function-Addresses", kCoreOnly},
    {"P-Visited-Network-ID", kFromPhone | kToPhone},
    {"P-Called-Party-ID", kFromPhone},
    {"P-Associated-URI", kFromPhone},
    {"P-Access-Network-Info", kToPhone},                  // it tells where the other party is
    {"Cellular-Network-Info", kToPhone},
    {"P-Cellular-Network-Info", kToPhone},
    {"P-Last-Access-Network-Info", kToPhone},
    {"P-Served-User", kCoreOnly},                         // RFC 5502
    {"P-Profile-Key", kCoreOnly},                         // RFC 5002
    {"P-User-Database", kCoreOnly},                       // RFC 4457
    {"P-Private-Network-Indication", kCoreOnly},          // RFC 7316
    {"Relayed-Charge", kCoreOnly},                        // TS 24.229 §7.2
    {"Restoration-Info", kCoreOnly},
    {"Service-Interact-Info", kCoreOnly},
    {"P-Charge-Info", kFromPhone | kToPhone},             // RFC 8496
    {"Response-Source", kFromPhone | kToPhone},
    {"Resource-Share", kFromPhone | kToPhone},
    {"Priority-Share", kFromPhone | kToPhone},
    {"Attestation-Info", kFromPhone | kToPhone},
    {"Origination-Id", kFromPhone | kToPhone},
    {"Priority-Verstat", kFromPhone},
    {"P-Asserted-Identity", kFromPhone},                  // RFC 3325
    {"Remote-Party-ID", kFromPhone},
    {"P-Asserted-Service", kFromPhone},                   // RFC 6050
    {"P-Media-Authorization", kFromPhone},                // RFC 3313
    {"Service-Route", kFromPhone},                        // RFC 3608
    {"Resource-Priority", kFromPhone},                    // RFC 4412 §11
    {"Feature-Caps", kFromPhone},                         // RFC 6809
    {"Security-Client", kFromPhone | kToPsap},            // RFC 3329 §2.3.1: for the first hop
    {"Security-Verify", kFromPhone | kToPsap},
};
// clang-format on

void remove_guarded(uint8_t rule, Message& message) {
  for (const Guarded& each : kGuarded) {
    if ((each.rules & rule) != 0) message.remove(each.name);
  }
}

/// Leaves the fields as they are unless `change` changes a value. An empty result removes that.
template <typename Change>
void change_values(Message& message, const HeaderName& name, Change change) {
  if (!message.has(name)) return;
  bool changed = false;
  std::string joined;
  for (const std::string& value : message.values(name)) {
    const std::string result = change(value);
    changed |= result != value;
    if (!result.empty()) joined.append(joined.empty() ? "" : ", ").append(result);
  }
  if (changed) joined.empty() ? message.remove(name) : message.set(name, joined);
}

/// A PSAP must refuse a call that requires what it does not know (RFC 3261 §8.2.2.3).
void remove_sec_agree(Message& message) {
  static constexpr std::array<HeaderName, 3> kNames{"Require", "Proxy-Require", "Supported"};
  for (const HeaderName& name : kNames) remove_token(message, name, "sec-agree");
}

/// Of a challenge or credentials, whose parameters commas separate (RFC 3261 §25.1).
void remove_auth_parameters(Message& message, const HeaderName& name,
                            std::initializer_list<std::string_view> unwanted) {
  if (!message.has(name)) return;
  std::vector<std::string> fields = message.fields(name);
  for (std::string& field : fields) {
    const size_t scheme = sip::find_any<' ', '\t'>(field);
    std::string kept = field.substr(0, scheme);
    bool removed = false;
    for (std::string_view rest = sip::after(field, scheme); !rest.empty();) {
      const std::string_view parameter = sip::take_value(rest);
      if (std::any_of(unwanted.begin(), unwanted.end(), [&](std::string_view each) {
            return sip::equal_in_any_case(sip::trim(sip::before_any<'='>(parameter)), each);
          })) {
        removed = true;
      } else {
        kept.append(kept.size() == scheme ? " " : ", ").append(parameter);
      }
    }
    if (removed) field = std::move(kept);
  }
  message.set_all(name, fields);
}

/// What the network has found out about a caller. They may stand in the URI's user part, behind its
/// host or behind the URI.
void remove_verdicts_on_caller(Message& request) {
  std::string from(request.field("From"));
  const size_t size = from.size();
  const std::string_view uri = sip::NameAddress::parse(from).uri;
  if (uri.empty()) return;
  for (auto at = static_cast<size_t>(uri.data() - from.data());
       (at = from.find(';', at)) != std::string::npos;) {
    const std::string_view rest = sip::after(from, at + 1);
    const std::string_view name = sip::trim(sip::before_any<'=', ';', '@', '>'>(rest));
    if (sip::is_keyword(name, "verstat") || sip::is_keyword(name, "cpc") ||
        sip::is_keyword(name, "oli")) {
      from.erase(at, 1 + sip::find_any<';', '@', '>'>(rest));
    } else {
      ++at;
    }
  }
  if (from.size() != size) request.set_first("From", from);
}

/// The parts of a phone's own headers that only the network may write.
void remove_network_claims(Message& message) {
  remove_token(message, "Priority", "psap-callback");  // RFC 7090 §5
  change_values(message, "P-Access-Network-Info", [](const std::string& value) {
    return sip::find_parameter(value, "network-provided") ? "" : value;  // TS 24.229 §5.2.1
  });
  change_values(message, "Geolocation", [](const std::string& value) {
    const std::string_view parameters = sip::NameAddress::parse(value).parameters;
    if (!sip::find_parameter(parameters, "loc-src")) return value;  // RFC 8787 §4
    return value.substr(0, value.size() - parameters.size()) +
           sipstack::without_parameter(parameters, "loc-src");
  });
  remove_auth_parameters(message, "Authorization", {"integrity-protected"});  // §5.2.2.1
  if (message.status == 0) return remove_verdicts_on_caller(message);
  message.remove("P-Early-Media");  // RFC 5009 §8
  message.remove("P-Preferred-Identity");
}

bool asks_to_hide_identity(const Message& message) {
  for (const std::string& value : message.values("Privacy")) {
    if (sip::find_parameter(';' + value, "id")) return true;
  }
  return false;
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

void remove_token(Message& message, const HeaderName& name, std::string_view token) {
  change_values(message, name, [&](const std::string& value) {
    return sip::equal_in_any_case(sip::trim(sip::before_any<';'>(value)), token) ? "" : value;
  });
}

void admit_from(Peer sender, Message& message) {
  if (sender == Peer::kCore) return;
  remove_guarded(sender == Peer::kPhone ? kFromPhone : kFromPsap, message);
  if (sender != Peer::kPhone) return;
  remove_network_claims(message);
  remove_sec_agree(message);
}

void release_to(Peer receiver, Message& message) {
  if (receiver == Peer::kCore) return;
  remove_guarded(receiver == Peer::kPhone ? kToPhone : kToPsap, message);
  // A PSAP is told the caller's identity whatever the caller asks.
  if (receiver == Peer::kPsap) return remove_sec_agree(message);
  const bool hides = asks_to_hide_identity(message);
  if (hides) message.remove("P-Asserted-Identity");
  change_values(message, "Remote-Party-ID", [hides](const std::string& value) {
    const auto privacy = sip::find_parameter(sip::NameAddress::parse(value).parameters, "privacy");
    return hides || !sip::is_keyword(privacy.value_or("off"), "off") ? "" : value;
  });
  // The keys of AKA are for the P-CSCF alone (TS 33.203 §6.1.1).
  static constexpr std::array<HeaderName, 2> kChallenges{"WWW-Authenticate", "Proxy-Authenticate"};
  for (const HeaderName& name : kChallenges) remove_auth_parameters(message, name, {"ck", "ik"});
}

std::string_view known_number_for(const EmergencyCall& call) {
  if (call.by_urn) return {};
  return call.entry->identifier == "911" ? "<tel:911>" : "<tel:112>";
}

void tell_of_emergency(std::string_view known_number, Message& response) {
  if (known_number.empty() || response.status >= 300) return;
  response.set("P-Asserted-Identity", known_number);
  response.remove("P-Preferred-Identity");
  response.remove("Privacy");
}

void ease_for_emergency(Message& request) {
  request.remove("Proxy-Require");
  request.remove("Security-Client");
  request.remove("Security-Verify");
  remove_sec_agree(request);
}

std::string unsupported_by_proxy(const Message& request) {
  // These ask nothing of a proxy that only passes their headers on.
  constexpr std::array kKnown{"sec-agree", "privacy",      "path", "timer",
                              "100rel",    "precondition", "gruu"};
  std::string unknown;
  for (const std::string& tag : request.values("Proxy-Require")) {
    if (std::none_of(kKnown.begin(), kKnown.end(),
                     [&](const char* known) { return sip::equal_in_any_case(tag, known); }))
      unknown.append(unknown.empty() ? "" : ", ").append(tag);
  }
  return unknown;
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
  const auto second =
      std::find_first_of(identities.begin(), identities.end(), preferred.begin(), preferred.end(),
                         [&](std::string_view identity, const std::string& value) {
                           return sip::is_tel(identity) != sip::is_tel(identities[chosen]) &&
                                  sip::same_uri(identity, sip::NameAddress::parse(value).uri);
                         });
  request.remove("P-Preferred-Identity");
  for (const std::string_view identity :
       {identities[chosen],
        second != identities.end() ? *second : counterpart_of(identities, chosen)}) {
    if (!identity.empty()) request.append("P-Asserted-Identity", '<' + std::string(identity) + '>');
  }
}

}  // namespace sosgate::proxy
