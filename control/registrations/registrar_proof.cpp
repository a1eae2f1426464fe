// What the proxy asks of the registrar: whose a request is, and how sure that is (RFC 3325 §5).
#include "control/registrations/registration_cache.h"
#include "sosgate/sip/via.h"

namespace sosgate::control {
namespace {

/// It came on the very flow of a registration. A NAT may give the port of a connection that has
/// ended to a neighbour's.
bool shares_flow(const UeRecord& phone, uint16_t port, uint32_t connection, Time now) {
  if (!phone.seen.by_proxy) return port == phone.source.port;
  const auto is_it = [&](const SeenFlow* flow) {
    return flow != nullptr && flow->connection == connection &&
           (port == flow->port || port == flow->sending_port);
  };
  return is_it(&phone.seen.later) || is_it(phone.earlier_flow(now));
}

bool has_identity(const UeRecord& phone, std::string_view identity) {
  for (std::string_view rest : {phone.normal.identities, phone.emergency.identities}) {
    while (!rest.empty()) {
      if (sip::same_uri(sip::take_line(rest), identity)) return true;
    }
  }
  return false;
}

bool has_one_via(const sip::Headers& request) {
  size_t count = 0;
  request.for_values<sip::kVia>([&](std::string_view /*value*/) { ++count; });
  return count == 1;
}

/// As an anonymous caller does (RFC 3323 §4.1.1.3, RFC 5627 §3.1.2).
bool hides_contact(const sip::Headers& request) {
  const sip::Uri contact = sip::Uri::parse(sip::first_uri(request.first<sip::kContact>()));
  return contact.user.empty() || sip::is_keyword(contact.user, "anonymous") ||
         sip::find_parameter(contact.parameters, "gr");
}

/// RFC 3261 §19.1.6: the tel URI of a SIP URI with a global number; empty for any other.
std::string as_tel(std::string_view uri) {
  const sip::Uri parts = sip::Uri::parse(uri);
  return parts.is_sip() && parts.user.starts_with('+')
             ? "tel:" + std::string(sip::before_any<';'>(parts.user))
             : "";
}

}  // namespace

const UeRecord* RegistrationCache::registered(uint64_t key, Time now) const {
  const UeRecord* phone = key == 0 ? nullptr : table_->find(key);
  return phone != nullptr && phone->live(now) ? phone : nullptr;
}

const UeRecord* RegistrationCache::registered(uint64_t key, uint32_t user, Time now) const {
  const UeRecord* neighbour = registered(UeKeys::of_neighbour(key, user), now);
  return neighbour != nullptr ? neighbour : registered(key, now);
}

const UeRecord* RegistrationCache::registered_at(std::string_view contact,
                                                 const net::Address& address, Time now) const {
  const sip::HostPort place = sip::Uri::parse(contact).address;
  if (const UeRecord* phone = registered(key_of(address, place, contact), now)) return phone;
  // Its Via may have named the port of its connection instead.
  const UeRecord* phone = table_->find_by_address(address);
  if (phone == nullptr) return nullptr;
  const std::string port = std::to_string(phone->source.port);
  return registered(key_of(address, {place.host, port}, contact), now);
}

uint64_t RegistrationCache::claim_of(const net::Address& source, uint32_t identity) const {
  return KeyedHash(secret()).add(source.word(0)).add(source.word(1)).add(identity).finish();
}

void RegistrationCache::note_claims(const UeRecord& phone) {
  if (!claims_) claims_.emplace(capacity());
  for (const Binding* binding : {&phone.normal, &phone.emergency}) {
    if (binding->expires == Time{}) continue;
    const auto note = [&](uint64_t identity) {
      claims_->note(claim_of(phone.source.address, static_cast<uint32_t>(identity)), phone.key);
    };
    note(binding->address_of_record);
    for (std::string_view rest = binding->identities; !rest.empty();)
      note(keys_.of_uri(sip::take_line(rest)));
  }
}

void RegistrationCache::note_all_claims() {
  const std::scoped_lock lock(writing_);
  uint32_t position = 0;
  while (const UeRecord* phone = table_->next(position)) note_claims(*phone);
}

const UeRecord* RegistrationCache::claimed(std::string_view identity, const net::Address& source,
                                           Time now) const {
  if (!claims_) return nullptr;
  const uint32_t user = user_of(identity);
  for (const uint64_t key : claims_->find(claim_of(source, user))) {
    const UeRecord* phone = registered(key, now);
    if (phone == nullptr || phone->source.address != source) continue;
    if (phone->is_of(user) || has_identity(*phone, identity)) return phone;
  }
  return nullptr;
}

RegistrationCache::Identity RegistrationCache::identity_in(const sip::Headers& request,
                                                           const UeRecord& phone) const {
  const Identity identity = compare_identity(request, phone);
  if (identity != Identity::kOther) return identity;
  for (const std::string_view field :
       {request.first<sip::kPreferredIdentity>(), request.first<sip::kFrom>()}) {
    const std::string number = as_tel(sip::NameAddress::parse(field).uri);
    if (!number.empty() && has_identity(phone, number)) return Identity::kSame;
  }
  return identity;
}

const UeRecord* RegistrationCache::find_by_claim(const sip::Headers& request,
                                                 const net::Address& source, Time now) const {
  for (const std::string_view field :
       {request.first<sip::kPreferredIdentity>(), request.first<sip::kFrom>()}) {
    const std::string_view uri = sip::NameAddress::parse(field).uri;
    for (const std::string& identity : {std::string(uri), as_tel(uri)}) {
      const UeRecord* phone = identity.empty() ? nullptr : claimed(identity, source, now);
      if (phone != nullptr) return phone;
    }
  }
  const UeRecord* latest = table_->find_by_address(source);
  return latest != nullptr && latest->live(now) &&
                 compare_identity(request, *latest) == Identity::kSame
             ? latest
             : nullptr;
}

RegistrationCache::Sender RegistrationCache::identify(const sip::Headers& request,
                                                      const net::Endpoint& source,
                                                      uint32_t connection, Time now) const {
  if (table_->empty()) return {};
  const auto is_on_flow = [&](const UeRecord& each) {
    return shares_flow(each, source.port, connection, now);
  };
  const sip::Via via = sip::Via::parse(request.first<sip::kVia>());
  Lookup lookup{&request, &via, &source};
  keys_.name_senders(std::array{&lookup});
  const uint64_t key = lookup.key;
  const UeRecord* phone = registered(key, now);
  // With no NAT between, the address is the phone's own, and so are all its ports.
  if (phone != nullptr &&
      (is_on_flow(*phone) || net::Address::parse(lookup.host) == source.address))
    return {phone, true};
  for (const uint16_t port : {source.port, lookup.via_port}) {
    const UeRecord* by_via =
        registered(table_->find_by_via(UeKeys::of_via(lookup.sender, port)), now);
    if (by_via == nullptr || !is_on_flow(*by_via)) continue;
    // A Contact that is not the registered one may be a GRUU, or another phone's behind a B2BUA.
    const Identity identity = identity_in(request, *by_via);
    if (identity == Identity::kSame ||
        by_via->key == UeKeys::of_neighbour(key, by_via->normal.address_of_record) ||
        (identity == Identity::kAnonymous && hides_contact(request))) {
      return {by_via, true};
    }
  }
  if (phone != nullptr && connection != 0 && phone->uses_tcp() && source.port == phone->source.port)
    return {phone, false};
  if (phone == nullptr || identity_in(request, *phone) != Identity::kSame)
    phone = find_by_claim(request, source.address, now);
  if (phone == nullptr) return {};
  // A phone may rewrite its Via. Not so on a flow that carries other phones too.
  if (is_on_flow(*phone) && has_one_via(request) &&
      registered(table_->find_by_via(phone->via_key), now) == phone)
    return {phone, true};
  // Only a new connection, or a change of transport, explains another port.
  return {connection != 0 || phone->uses_tcp() ? phone : nullptr, false};
}

}  // namespace sosgate::control
