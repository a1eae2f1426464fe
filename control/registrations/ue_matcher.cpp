#include "control/registrations/ue_matcher.h"

#include <tuple>

#include "sosgate/sip/via.h"

namespace sosgate::control {
namespace {

using Query = UeMatcher::Query;
using NumberRoom = std::array<char, kMaxIdentitiesSize>;

bool is_on_flow(const Query& query, const UeRecord& ue) {
  const uint16_t port = query.lookup.source->port;
  if (query.vantage.kind == Vantage::kWire) {
    // A proxy may send from any of its ports.
    return ue.source.port == port || ue.source.port == query.lookup.via_port ||
           ue.source.port == 0 || (!ue.seen.by_proxy && is_relayed(*query.lookup.request));
  }
  if (query.vantage.kind == Vantage::kTransit) return true;
  if (!ue.seen.by_proxy) return ue.source.port == port;
  // A NAT may give the port of a connection that has ended to a neighbour's.
  const auto is_it = [&](const SeenFlow* flow) {
    return flow != nullptr && flow->connection == query.vantage.connection &&
           (port == flow->port || port == flow->sending_port);
  };
  return is_it(&ue.seen.later) || is_it(ue.earlier_flow(query.now));
}

/// No NAT or proxy stands between the phone and sosgate, so all ports of the address are its own.
bool is_direct(const Lookup& lookup) {
  return net::Address::parse(lookup.host) == lookup.source->address;
}

/// Why a phone would send from a port that it has not registered: each connection has its own, and
/// one that changes its transport may change every port and its Contact's user.
bool explains_other_port(const Query& query, const UeRecord& ue, bool has_its_contact) {
  if (query.vantage.kind != Vantage::kWire) return query.vantage.connection != 0 || ue.uses_tcp();
  return has_its_contact ? ue.over_tcp || sip::own_via(*query.lookup.request).names_tcp()
                         : is_direct(query.lookup);
}

std::string_view contact_in(const sip::Headers& request) {
  return sip::first_uri(request.first<sip::kContact>());
}

DeviceId device_in(const sip::Headers& request, const UeKeys& keys) {
  std::string_view field = request.first<sip::kContact>();
  return keys.of_device(sip::NameAddress::parse(sip::take_value(field)));
}

/// Whatever port the Via names. In transit, the REGISTER's Via is taken to have named the Contact's
/// host.
[[gnu::noinline]] uint64_t key_by_contact(const Query& query, const UeKeys& keys) {
  const std::string_view contact = contact_in(*query.lookup.request);
  const sip::HostPort place = sip::Uri::parse(contact).address;
  return keys.of_phone(query.lookup.source->address,
                       query.vantage.kind == Vantage::kTransit ? place.host : query.lookup.host,
                       place.port_or_default(), keys.of_contact(contact));
}

/// How well a request fits one of the phones that have its key, the worst first.
enum class Fit : uint8_t { kNone, kUserAlone, kParametersAlone, kUser, kUserAndParameters, kAll };

Fit fit_of(const DeviceId& device, const DeviceId& registered, bool is_named, bool is_shared) {
  const bool same = device.parameters == registered.parameters;
  if (!is_named) return same && !is_shared ? Fit::kParametersAlone : Fit::kNone;
  if (!device.may_be(registered)) return Fit::kUserAlone;
  if (device == registered) return Fit::kAll;
  return same ? Fit::kUserAndParameters : Fit::kUser;
}

/// RFC 3323 §4.1.1.3.
bool is_anonymous(std::string_view text) {
  const sip::Uri uri = sip::Uri::parse(text);
  return sip::is_keyword(uri.user, "anonymous") ||
         sip::is_keyword(uri.address.host, "anonymous.invalid");
}

/// As an anonymous caller does (RFC 3323 §4.1.1.3, RFC 5627 §3.1.2).
bool hides_contact(const sip::Headers& request) {
  const sip::Uri contact = sip::Uri::parse(contact_in(request));
  return contact.user.empty() || sip::is_keyword(contact.user, "anonymous") ||
         sip::find_parameter(contact.parameters, "gr");
}

/// RFC 3261 §19.1.6: the tel URI of a SIP URI with a global number; empty for any other.
std::string_view as_tel(std::string_view uri, NumberRoom& room) {
  const sip::Uri parts = sip::Uri::parse(uri);
  if (!parts.is_sip() || !parts.user.starts_with('+')) return {};
  const size_t scheme = std::string_view("tel:").copy(room.data(), room.size());
  return {room.data(),
          scheme + sip::before_any<';'>(parts.user).copy(&room[scheme], room.size() - scheme)};
}

}  // namespace

/// By the Contact, else by the Via, else by the identity.
Match UeMatcher::match(const Query& query) const {
  uint64_t key = query.lookup.key;
  const UeRecord* holder = table_.find_live(key, query.now);
  if (query.vantage.kind == Vantage::kTransit ||
      (holder == nullptr && key != 0 && query.vantage.kind == Vantage::kWire)) {
    key = key_by_contact(query, keys_);
    holder = table_.find_live(key, query.now);
  }
  if (holder != nullptr && holder->device.parameters == 0 && !table_.may_be_shared(key))
      [[likely]] {
    return match_holder(query, holder);
  }
  const Match chosen = choose_holder(query, key);
  Match found = match_holder(query, chosen.ue);
  if (found.ue == chosen.ue) found.evidence = std::min(found.evidence, chosen.evidence);
  found.is_contested |= chosen.is_contested;
  return found;
}

Match UeMatcher::choose_holder(const Query& query, uint64_t key) const {
  if (key == 0) return {};
  const sip::Headers& request = *query.lookup.request;
  const DeviceId device = device_in(request, keys_);
  const bool is_shared = table_.may_be_shared(key);
  const UeRecord* best = table_.find_live(key, query.now);
  if (!is_shared && best == nullptr && device.parameters == 0) return {};
  if (!is_shared && best != nullptr && !best->device.has_other_parameters(device))
    return {best, Evidence::kCertainty};

  best = nullptr;
  Fit best_fit = Fit::kNone;
  bool is_tie = false;
  bool is_held = is_shared;
  for (const std::string_view field :
       {request.first<sip::kFrom>(), request.first<sip::kPreferredIdentity>(),
        request.first<sip::kAssertedIdentity>()}) {
    if (field.empty()) continue;
    for (const uint64_t place : places_of(key, query.lookup.source->address,
                                          keys_.of_user(sip::first_uri(field)), device)) {
      const UeRecord* ue = table_.find_live(place, query.now);
      if (ue == nullptr || ue == best) continue;
      is_held = true;
      const Fit fit = fit_of(device, ue->device, is_named(query, *ue), is_shared);
      if (fit >= best_fit) is_tie = fit == best_fit;
      if (fit > best_fit) std::tie(best, best_fit) = std::tie(ue, fit);
    }
  }
  if (best == nullptr) return {.is_contested = is_held};
  if (is_tie || (is_shared && may_be_sibling(device, *best, key)))
    return {best, Evidence::kClaim, true};
  return {best, best_fit == Fit::kUserAlone ? Evidence::kProof : Evidence::kCertainty};
}

/// Whether the request lacks what would tell `ue` from another phone of its user.
bool UeMatcher::may_be_sibling(const DeviceId& device, const UeRecord& ue, uint64_t key) const {
  const auto has_twin = [&](const Binding& binding) {
    return binding.expires != Time{} &&
           table_.may_be_shared(UeKeys::of_neighbour(key, binding.address_of_record));
  };
  return device.parameters != ue.device.parameters ||
         ((device.instance == 0 || device.instance != ue.device.instance) &&
          (has_twin(ue.normal) || has_twin(ue.emergency)));
}

Match UeMatcher::match_holder(const Query& query, const UeRecord* holder) const {
  if (holder == nullptr || !is_on_flow(query, *holder)) return match_further(query, holder);
  // It may be the only phone that is known of those behind a B2BUA.
  if (query.lookup.request->has<sip::kAssertedIdentity>() &&
      query.vantage.kind != Vantage::kFirstHop && !is_named(query, *holder))
    return {.is_contested = true};
  // Certainty matters only on an emergency registration, and the identity is costly to compare.
  const bool certain = holder->emergency.live(query.now) &&
                       identity_in(*query.lookup.request, *holder) <= Identity::kAnonymous;
  return {holder, certain ? Evidence::kCertainty : Evidence::kProof};
}

/// `holder` has the request's Contact and Via, but another flow.
Match UeMatcher::match_further(const Query& query, const UeRecord* holder) const {
  if (holder != nullptr && is_direct(query.lookup)) return {holder, Evidence::kProof};
  // Only the first hop keeps neighbours apart that have one Contact and one Via.
  const bool by_via = query.vantage.kind == Vantage::kFirstHop ||
                      (query.vantage.kind == Vantage::kWire && holder == nullptr);
  const Match via = by_via ? match_by_via(query) : Match{};
  if (via.ue != nullptr) return via;
  Match found = match_by_identity(query, holder);
  if (found.ue == nullptr && query.vantage.kind == Vantage::kWire && holder == nullptr &&
      is_relayed(*query.lookup.request))
    found = match_relayed(query);
  found.is_contested |= via.is_contested;
  // A P-CSCF may send from another address than the one that it registered the phone from.
  for (const net::Address& pcscf : query.vantage.pcscfs) {
    if (found.ue != nullptr) break;
    found.ue = find_by_contact(contact_in(*query.lookup.request), pcscf, query.now);
    if (found.ue != nullptr) found.evidence = Evidence::kClaim;
  }
  return found;
}

/// Behind a proxy, only its Via tells the address of a phone that has changed its Contact.
Match UeMatcher::match_relayed(const Query& query) const {
  const Lookup& lookup = query.lookup;
  const net::Address& proxy = lookup.source->address;
  const UeRecord* latest = table_.find_by_address(proxy, keys_.of_host(proxy, lookup.host));
  const bool is_known_host = latest != nullptr && latest->live(query.now);
  if (is_known_host && is_named(query, *latest) &&
      latest->device.may_be(device_in(*lookup.request, keys_)))
    return {latest, Evidence::kClaim};
  return {.is_contested = is_known_host};
}

/// A Contact that is not the registered one may be a GRUU, or another device's behind a B2BUA.
Match UeMatcher::match_by_via(const Query& query) const {
  const Lookup& lookup = query.lookup;
  const sip::Headers& request = *lookup.request;
  bool contested = false;
  for (const uint16_t port : {lookup.source->port, lookup.via_port, uint16_t{0}}) {
    if (port == 0 && !behind_pcscfs_.load(std::memory_order_relaxed)) continue;
    const uint64_t key = table_.find_by_via(UeKeys::of_via(lookup.sender, port));
    contested |= key == UeTable::kShared;
    const UeRecord* ue = table_.find_live(key, query.now);
    if (ue == nullptr || !is_on_flow(query, *ue)) continue;
    const bool has_contact = request.has<sip::kContact>();
    const Identity identity = identity_in(request, *ue);
    if (identity == Identity::kSame || is_asserted(query, *ue))
      return {ue, has_contact ? Evidence::kProof : Evidence::kCertainty, contested};
    if (identity == Identity::kAnonymous && hides_contact(request))
      return {ue, Evidence::kProof, contested || has_contact};
    contested = true;
    if (identity == Identity::kSameNumber ||
        ue->key == UeKeys::of_neighbour(lookup.key, ue->normal.address_of_record))
      return {ue, Evidence::kProof, contested};
  }
  return {.is_contested = contested};
}

Match UeMatcher::match_by_identity(const Query& query, const UeRecord* holder) const {
  const sip::Headers& request = *query.lookup.request;
  // It has connected anew from the port that it had.
  if (holder != nullptr && query.vantage.connection != 0 && holder->uses_tcp() &&
      query.lookup.source->port == holder->source.port)
    return {holder, Evidence::kClaim};
  const Identity identity = holder != nullptr ? identity_in(request, *holder) : Identity::kOther;
  const bool contested = holder != nullptr && identity != Identity::kSame;
  const UeRecord* ue =
      identity == Identity::kSame || identity == Identity::kSameNumber ? holder : claimant(query);
  if (ue == nullptr) return {.is_contested = contested};
  if (query.vantage.kind == Vantage::kTransit) return {ue, Evidence::kClaim};
  // A phone may rewrite its Via. Not so on a flow that carries other phones too.
  if (query.vantage.kind == Vantage::kFirstHop && is_on_flow(query, *ue) && !is_relayed(request) &&
      table_.find_live(table_.find_by_via(ue->via_key), query.now) == ue)
    return {ue, Evidence::kProof, contested};
  if (!explains_other_port(query, *ue, ue == holder)) return {.is_contested = holder != nullptr};
  return {ue, Evidence::kClaim, contested};
}

/// The phone at the request's address whose identity it names.
const UeRecord* UeMatcher::claimant(const Query& query) const {
  const sip::Headers& request = *query.lookup.request;
  const net::Address& address = query.lookup.source->address;
  const Vantage::Kind vantage = query.vantage.kind;
  // A P-CSCF asserts an identity as it was registered, but a phone may write its number otherwise.
  const auto named_in = [&](std::string_view field) {
    NumberRoom room;
    const std::string_view uri = sip::first_uri(field);
    const UeRecord* ue = find_by_claim(uri, address, query.now);
    if (ue != nullptr || vantage == Vantage::kTransit) return ue;
    return find_by_claim(as_tel(uri, room), address, query.now);
  };
  if (vantage != Vantage::kWire) {
    const UeRecord* ue =
        named_in(vantage == Vantage::kTransit ? request.first<sip::kAssertedIdentity>()
                                              : request.first<sip::kPreferredIdentity>());
    if (ue == nullptr) ue = named_in(request.first<sip::kFrom>());
    if (ue != nullptr || vantage == Vantage::kTransit) return ue;
  }
  const UeRecord* latest = table_.find_by_address(address);
  return latest != nullptr && latest->live(query.now) &&
                 identity_in(request, *latest) == Identity::kSame
             ? latest
             : nullptr;
}

/// Past the first hop, this names even an anonymous caller.
bool UeMatcher::is_asserted(const Query& query, const UeRecord& ue) const {
  const std::string_view asserted =
      sip::first_uri(query.lookup.request->first<sip::kAssertedIdentity>());
  return query.vantage.kind != Vantage::kFirstHop && !asserted.empty() &&
         (ue.is_of(keys_.of_user(asserted)) || ue.has_identity(asserted));
}

bool UeMatcher::is_named(const Query& query, const UeRecord& ue) const {
  if (is_asserted(query, ue)) return true;
  const Identity identity = identity_in(*query.lookup.request, ue);
  return identity == Identity::kSame || identity == Identity::kSameNumber;
}

UeMatcher::Identity UeMatcher::identity_in(const sip::Headers& request, const UeRecord& ue) const {
  std::string_view preferred = request.first<sip::kPreferredIdentity>();
  // It has two values at most (RFC 3325 §9.2).
  const std::array values{request.first<sip::kFrom>(), sip::take_value(preferred),
                          sip::take_value(preferred)};
  Identity result = Identity::kAnonymous;
  for (size_t n = 0; n < values.size() && (n == 0 || !values[n].empty()); ++n) {
    const std::string_view uri = sip::NameAddress::parse(values[n]).uri;
    if (is_anonymous(uri)) continue;
    if (ue.is_of(keys_.of_user(uri)) || ue.has_identity(uri)) return Identity::kSame;
    NumberRoom room;
    const std::string_view number = n < 2 ? as_tel(uri, room) : "";  // as in `claimant`
    if (result != Identity::kSameNumber)
      result =
          !number.empty() && ue.has_identity(number) ? Identity::kSameNumber : Identity::kOther;
  }
  return result;
}

const UeRecord* UeMatcher::find(uint64_t key, uint32_t user, Time now) const {
  const UeRecord* neighbour = table_.find_live(UeKeys::of_neighbour(key, user), now);
  return neighbour != nullptr ? neighbour : table_.find_live(key, now);
}

const UeRecord* UeMatcher::find_by_contact(std::string_view contact, const net::Address& address,
                                           Time now) const {
  const sip::HostPort place = sip::Uri::parse(contact).address;
  if (const UeRecord* ue = table_.find_live(keys_.of_phone(address, place, contact), now))
    return ue;
  // Its Via may have named the port of its connection instead.
  const UeRecord* latest = table_.find_by_address(address);
  if (latest == nullptr) return nullptr;
  const std::string port = std::to_string(latest->source.port);
  return table_.find_live(keys_.of_phone(address, {place.host, port}, contact), now);
}

uint64_t UeMatcher::claim_of(const net::Address& source, uint32_t identity) const {
  return KeyedHash(keys_.secret()).add(source.word(0)).add(source.word(1)).add(identity).finish();
}

const UeRecord* UeMatcher::find_by_claim(std::string_view identity, const net::Address& address,
                                         Time now) const {
  if (identity.empty()) return nullptr;
  const uint32_t user = keys_.of_user(identity);
  for (const uint64_t key : claims_.find(claim_of(address, user))) {
    const UeRecord* ue = table_.find_live(key, now);
    if (ue == nullptr || ue->source.address != address) continue;
    if (ue->is_of(user) || ue->has_identity(identity)) return ue;
  }
  return nullptr;
}

std::array<uint64_t, 8> UeMatcher::places_of(uint64_t key, const net::Address& source,
                                             uint32_t user, const DeviceId& device) const {
  const uint64_t by_user = UeKeys::of_neighbour(key, user);
  std::array<uint64_t, 8> places{
      key, device.parameters != 0 ? UeKeys::of_neighbour(key, device.parameters) : 0, by_user,
      UeKeys::of_neighbour(UeKeys::of_neighbour(by_user, device.parameters), device.instance)};
  // The phone may have registered under another of its identities.
  size_t count = 4;
  for (const uint64_t claimant : claims_.find(claim_of(source, user))) {
    const UeRecord* ue = claimant != 0 ? table_.find(claimant) : nullptr;
    if (ue != nullptr && ue->shares[0] == UeKeys::share_of(key) && ue->source.address == source)
      places[count++] = claimant;
  }
  return places;
}

void UeMatcher::note_claims(const UeRecord& ue) {
  for (const Binding* binding : {&ue.normal, &ue.emergency}) {
    if (binding->expires == Time{}) continue;
    claims_.note(claim_of(ue.source.address, binding->address_of_record), ue.key);
    for (std::string_view rest = binding->identities; !rest.empty();)
      claims_.note(claim_of(ue.source.address, keys_.of_user(sip::take_line(rest))), ue.key);
  }
}

}  // namespace sosgate::control
