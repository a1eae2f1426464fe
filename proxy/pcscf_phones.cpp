// The P-CSCF's knowledge of its phones: their registrations, and the way to each.
#include <absl/strings/str_format.h>

#include <charconv>

#include "proxy/pcscf.h"
#include "sosgate/sip/via.h"

namespace sosgate::proxy {
namespace {

/// The user part of our Path URI: the phone's key in the registrar, and how it is reached. The key
/// cannot be guessed, and leads nowhere once the registration has ended.
struct PathToken {
  uint64_t phone = 0;
  bool tcp = false;
  uint16_t listening_port = 0;
  uint32_t user = 0;  // a hash; the core may still hold a Path without it

  std::string text() const {
    const std::string start = absl::StrFormat("%c%016x-%d", tcp ? 't' : 'u', phone, listening_port);
    return user == 0 ? start : start + absl::StrFormat("-%x", user);
  }

  static std::optional<PathToken> parse(std::string_view text) {
    if (text.size() <= 18) return std::nullopt;
    const std::string_view port = sip::before_any<'-'>(sip::after(text, 18));
    const std::string_view user = sip::after(text, 19 + port.size());
    PathToken token{.tcp = text.starts_with('t'), .listening_port = to_port(port)};
    std::from_chars(&text[1], &text[17], token.phone, 16);
    std::from_chars(user.data(), user.data() + user.size(), token.user, 16);
    return token.text() == text ? std::optional(token) : std::nullopt;
  }
};

bool names_address(std::string_view uri, const net::Address& address) {
  return net::Address::parse(sip::Uri::parse(uri).address.host) == address;
}

}  // namespace

Leg Pcscf::phone_leg(const Request& request, const control::UeRecord* phone, bool emergency) {
  const sip::Via via = sip::Via::parse(request.message.field("Via"));
  const bool direct = net::Address::parse(via.sent_by().host) == request.flow.peer.address;
  return {request.flow, Peer::kPhone,
          std::make_shared<UeFlows>(handsets(), request.flow, direct, phone, emergency, now())};
}

uint32_t Pcscf::connection_of(const Request& request) {
  return request.flow.is_reliable()
             ? static_cast<uint32_t>(stack().connection_to(request.flow)) | 1U << 31
             : 0;
}

/// TS 24.229 §5.2.2.1.
std::function<void(Message&)> Pcscf::add_path(Request& request, const Flow& next_hop) {
  Message& message = request.message;
  const Flow& flow = request.flow;
  const uint64_t key = registration_cache_->key_of(
      flow.peer.address, sip::own_via(context_.message.headers()).sent_by(),
      message.uri_in("Contact"));
  const uint32_t user = registration_cache_->user_of(message.uri_in("To"));
  // Only a proxy in front of us has a Path to give.
  if (message.values("Via").size() == 1) message.remove("Path");
  if (message.has("Contact")) {
    message.prepend(
        "Path", '<' +
                    own_uri(PathToken{key, flow.is_reliable(), flow.listening_port, user}.text(),
                            next_hop) +
                    '>');
  }
  const std::string_view instance =
      sip::find_parameter(sip::NameAddress::parse(message.field("Contact")).parameters,
                          "+sip.instance")
          .value_or("");
  const control::Seen known{
      .by_proxy = true,
      .later = {connection_of(request), flow.peer.port, request.arrival.source.port},
      .instance = instance.empty() ? 0 : hash_of(instance)};
  const bool emergency = context_.verdict.urgent;
  return [this, key, user, flow, known, emergency](const Message& response) {
    if (response.status != 200) return;
    control::Seen seen = known;
    const control::UeRecord* before = registration_cache_->registered(key, user, now());
    seen.service_route = !emergency ? hash_of_route(response, "Service-Route")
                                    : (before != nullptr ? before->seen.service_route : 0);
    const std::string text = response.text();
    registration_cache_->learn(sip::after(text, text.find('\n') + 1), flow.peer, now(), &seen);
    if (const control::UeRecord* phone = registration_cache_->registered(key, user, now())) {
      registration_cache_->note_claims(*phone);
      handsets().on_registration({*phone, flow, emergency, before == nullptr}, stack());
    }
  };
}

uint32_t Pcscf::hash_of(std::string_view text) const {
  return static_cast<uint32_t>(KeyedHash(registration_cache_->secret()).add(text).finish()) | 1;
}

uint32_t Pcscf::hash_of_route(const Message& message, std::string_view name) const {
  std::string all;
  for (const std::string& value : message.values(name)) {
    const std::string_view uri = sip::NameAddress::parse(value).uri;
    if (is_own(uri)) continue;
    std::array<char, 512> buffer{};
    all.append(sip::canonical_uri(uri, buffer)).push_back(' ');
    all.append(sip::find_parameter(sip::Uri::parse(uri).parameters, "maddr").value_or(""));
  }
  return all.empty() ? 0 : hash_of(all);
}

void Pcscf::keep_to_route(uint32_t given, Message& request) {
  if (!request.has("Route") || hash_of_route(request, "Route") == given) return;
  count(RoleEvent::kRouteRemoved);
  // The first may be a name of ours that we do not know.
  request.remove_first_value("Route");
  if (hash_of_route(request, "Route") != given) request.remove("Route");
}

bool Pcscf::has_path_token(const Request& request) {
  return PathToken::parse(request.own_route).has_value();
}

std::optional<Leg> Pcscf::phone_called_by(const Request& request) {
  if (registration_cache_ == nullptr) return std::nullopt;
  const std::string& uri = request.message.uri;
  std::optional<PathToken> token = PathToken::parse(request.own_route);
  const control::UeRecord* phone = nullptr;
  if (token) {
    phone = registration_cache_->registered(token->phone, token->user, now());
  } else if (const std::optional<Flow> contact = Flow::of_uri(uri)) {
    // A registrar without Path names only the Contact.
    phone = registration_cache_->registered_at(uri, contact->peer.address, now());
    token = {0, contact->is_reliable(), contact->peer.port};
  }
  if (phone == nullptr) return std::nullopt;
  // It may have changed its transport since the core was given this Path.
  bool tcp = phone->seen.by_proxy ? phone->uses_tcp() : token->tcp;
  net::Endpoint place = phone->source;
  const bool under_sos =
      &phone->binding_for(is_callback(request.message), now()) == &phone->emergency;
  // Over UDP nothing tells a second port from one that its NAT has since replaced.
  if (const control::SeenFlow* own = phone->earlier_flow(now());
      own != nullptr && own->tcp() && under_sos != phone->seen.sos) {
    tcp = true;
    place.port = own->port;
  }
  const uint16_t listening = token->listening_port != 0
                                 ? token->listening_port
                                 : sip::Uri::parse(uri).address.port_or_default();
  const Flow flow{place, tcp ? Transport::kTcp : Transport::kUdp, tcp ? listening : uint16_t{0}};
  return Leg{flow, Peer::kPhone,
             std::make_shared<UeFlows>(handsets(), flow, names_address(uri, flow.peer.address),
                                       phone, is_callback(request.message), now())};
}

/// A phone may have a new connection since, as each has after a restart.
void Pcscf::recall_phone(Leg& leg, std::string_view contact) {
  const net::Address& address = leg.flow.peer.address;
  const control::UeRecord* phone = registration_cache_ != nullptr
                                       ? registration_cache_->registered_at(contact, address, now())
                                       : nullptr;
  leg.handset = std::make_shared<UeFlows>(handsets(), leg.flow, names_address(contact, address),
                                          phone, false, now());
  if (phone != nullptr && phone->seen.by_proxy && phone->uses_tcp() == leg.flow.is_reliable())
    leg.handset->heard_on({phone->source, leg.flow.transport, leg.flow.listening_port});
}

}  // namespace sosgate::proxy
