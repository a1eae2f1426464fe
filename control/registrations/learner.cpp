#include "control/registrations/learner.h"

#include <string>
#include <utility>

#include "sosgate/emergency/identifiers.h"
#include "sosgate/registration/registration.h"
#include "sosgate/sip/via.h"

namespace sosgate::control {
namespace {

constexpr uint32_t kDefaultExpiry = 3600;  // RFC 3261 §10.2.1.1

struct Listed {
  uint64_t hash;
  bool sos;
  uint32_t seconds;
  DeviceId device;
  uint16_t port;
  sip::HostPort address;
};

std::optional<uint32_t> seconds_of(const sip::NameAddress& contact, const sip::Headers& message) {
  const std::optional<uint32_t> own =
      to_number(sip::unquote(sip::find_parameter(contact.parameters, "expires").value_or("")));
  return own ? own : to_number(message.first<sip::kExpires>());
}

bool same_place(const sip::HostPort& a, const sip::HostPort& b) {
  const std::optional<net::Address> address = net::Address::parse(a.host);
  return a.port_or_default() == b.port_or_default() &&
         (address ? address == net::Address::parse(b.host)
                  : sip::equal_in_any_case(a.host, b.host));
}

bool is_at(const sip::HostPort& place, const net::Endpoint& endpoint) {
  return place.port_or_default() == endpoint.port &&
         net::Address::parse(place.host) == endpoint.address;
}

/// Where the phone's first hop saw it. A proxy notes that in the phone's Via (RFC 3581 §4).
net::Endpoint origin_of(const sip::Headers& response, const net::Endpoint& destination) {
  if (!is_relayed(response)) return destination;
  const std::string_view via = sip::own_via(response).value;
  const auto address = net::Address::parse(sip::find_parameter(via, "received").value_or(""));
  const uint16_t port = to_port(sip::find_parameter(via, "rport").value_or(""));
  return address && port != 0 ? net::Endpoint{*address, port} : destination;
}

bool is_safe_identity(std::string_view uri) {
  const bool tel = sip::is_tel(uri) && sip::is_safe_uri_text(uri);
  return tel || sip::is_safe_sip_uri(uri);
}

/// What one 200 changes.
class BindingUpdate {
 public:
  BindingUpdate(const sip::Headers& response, const net::Endpoint& phone, const Seen* seen,
                Time now, const UeKeys& keys, UeTable& table, UeMatcher& matcher, Doubt& doubt,
                RegistrationCounters& counters)
      : response_(response),
        phone_(phone),
        origin_(origin_of(response, phone)),
        seen_(seen),
        now_(now),
        keys_(keys),
        table_(table),
        matcher_(matcher),
        doubt_(doubt),
        counters_(counters),
        sent_by_(sip::own_via(response).sent_by()),
        sender_(keys.of_sender(phone.address, sent_by_)),
        host_(is_relayed(response) ? keys.of_host(phone.address, sent_by_.host) : 0),
        user_(sip::NameAddress::parse(response.first<sip::kTo>()).uri),
        user_hash_(keys.of_user(user_)),
        call_id_(static_cast<uint32_t>(keys.of_text(response.first<sip::kCallId>()))) {
    read_contacts();
  }

  void learn_expected(const ExpectedContacts::Contact& expected) {
    const auto find = [&](auto is_own) {
      // A registrar that does not know `sos` drops it, and then has made a normal registration.
      const Listed* found = nullptr;
      for (const Listed& each : listed_) {
        if (is_own(each) && (each.sos == expected.sos || (!each.sos && found == nullptr)))
          found = &each;
      }
      return found;
    };
    const Listed* own = find([&](const Listed& each) {
      return each.hash == expected.hash && each.device == expected.device;
    });
    // The parameters may have been changed on the way. After a removal, what is left is others'.
    if (own == nullptr && !expected.is_removed)
      own = find([&](const Listed& each) { return each.hash == expected.hash; });
    if (own == nullptr && !expected.is_removed && !is_at(sent_by_, phone_)) {
      // The P-CSCF may have put the NAT's address in its place.
      own = find([&](const Listed& each) { return is_at_source(each); });
    }
    if (own == nullptr || own->sos != expected.sos)
      bind({expected.hash, expected.sos, 0, expected.device, expected.port, {}}, false);
    if (own != nullptr)
      bind({expected.hash, own->sos, own->seconds, expected.device, expected.port, {}}, false);
  }

  /// Without the REGISTER, the phone's own Contact is one at its Via or at its source.
  void learn_unexpected() {
    std::erase_if(listed_, [&](const Listed& each) {
      return !same_place(each.address, sent_by_) && !is_at_source(each);
    });
    if (listed_.empty()) return deregister_by_via();
    const bool doubtful = std::any_of(listed_.begin(), listed_.end(), [&](const Listed& each) {
      return each.hash != listed_[0].hash || !each.device.may_be(listed_[0].device);
    });
    if (doubtful) count(CacheEvent::kUnclear);
    for (const Listed& each : listed_) bind(each, doubtful);
  }

  uint64_t stored() const { return stored_; }

 private:
  void count(CacheEvent event) { counters_.events.of(event).add(); }

  bool is_at_source(const Listed& contact) const {
    return is_at(contact.address, phone_) || is_at(contact.address, origin_);
  }

  void read_contacts() {
    response_.for_values<sip::kContact>([&](std::string_view value) {
      const sip::NameAddress contact = sip::NameAddress::parse(value);
      const sip::HostPort address = sip::Uri::parse(contact.uri).address;
      listed_.push_back({keys_.of_contact(contact.uri), is_emergency_contact(contact),
                         seconds_of(contact, response_).value_or(kDefaultExpiry),
                         keys_.of_device(contact), address.port_or_default(), address});
    });
  }

  /// Each proxy puts its Path value on top (RFC 3327 §5.2), so the last is nearest the phone.
  std::string_view nearest_path() {
    std::string_view path;
    response_.for_values<sip::kPath>(
        [&](std::string_view value) { path = sip::NameAddress::parse(value).uri; });
    if (path.empty() || (path.size() <= kMaxUriSize && sip::is_safe_sip_uri(path))) return path;
    count(CacheEvent::kTrimmed);
    return {};
  }

  std::string associated_identities() {
    std::string identities;
    const auto add = [&](std::string_view uri) {
      if (is_safe_identity(uri) && identities.size() + uri.size() < kMaxIdentitiesSize) {
        identities.append(uri).push_back('\n');
      } else {
        count(CacheEvent::kTrimmed);
      }
    };
    response_.for_values<sip::kAssociatedUri>(
        [&](std::string_view value) { add(sip::NameAddress::parse(value).uri); });
    // Where P-Associated-URI leaves the registered identity out, that one is barred.
    if (!response_.has<sip::kAssociatedUri>()) add(user_);
    return identities;
  }

  /// The proxy sends calls by the key in a Path, so at the first hop a Contact has one record for
  /// each user at most. Behind one NAT, two phones may have the same Via and Contact.
  UeRecord record_at_first_hop(uint64_t key, const DeviceId& device) const {
    const uint64_t own = UeKeys::of_neighbour(key, user_hash_);
    const UeRecord* holder = table_.find_live(key, now_);
    const bool taken = holder != nullptr && !holder->is_of(user_hash_) &&
                       (holder->device.has_other_parameters(device) ||
                        (holder->source.port != phone_.port &&
                         net::Address::parse(sent_by_.host) != phone_.address));
    if (taken || table_.find(own) != nullptr) key = own;
    const UeRecord* known = table_.find(key);
    return known != nullptr ? *known : UeRecord{.key = key};
  }

  /// Behind a B2BUA any number of phones may have one key. This finds the phone's own record among
  /// theirs, or else makes one in a free place.
  UeRecord record_among_neighbours(uint64_t key, const DeviceId& device) const {
    const UeRecord* own = nullptr;
    UeRecord fresh;
    for (const uint64_t place : places_of_user(key, device)) {
      const UeRecord* other = table_.find_live(place, now_);
      if (other == nullptr) {
        if (fresh.key == 0) fresh.key = place;
        continue;
      }
      const bool same_user = is_same_user(*other);
      if (same_user && other->device.may_be(device) && (own == nullptr || other->device == device))
        own = other;
      const bool alike = !other->device.has_other_parameters(device);
      if (same_user || alike) fresh.shares[0] = UeKeys::share_of(key);
      if (same_user && alike)
        fresh.shares[1] = UeKeys::share_of(UeKeys::of_neighbour(key, user_hash_));
    }
    if (fresh.key == 0) fresh.key = key;  // only if hashes collide
    return own != nullptr ? *own : fresh;
  }

  /// Under the registered identity first, and then under those that go with it.
  std::vector<uint64_t> places_of_user(uint64_t key, const DeviceId& device) const {
    std::vector<uint64_t> all;
    const auto add = [&](uint32_t user) {
      const auto places = matcher_.places_of(key, phone_.address, user, device);
      all.insert(all.end(), places.begin(), places.end());
    };
    add(user_hash_);
    if (!table_.may_be_shared(key)) return all;
    response_.for_values<sip::kAssociatedUri>(
        [&](std::string_view value) { add(keys_.of_user(sip::NameAddress::parse(value).uri)); });
    return all;
  }

  /// A phone may use another of its identities for an emergency registration.
  bool is_same_user(const UeRecord& ue) const {
    bool same = ue.is_of(user_hash_) || ue.has_identity(user_);
    if (same) return true;
    response_.for_values<sip::kAssociatedUri>([&](std::string_view value) {
      same |= ue.is_of(keys_.of_user(sip::NameAddress::parse(value).uri));
    });
    return same;
  }

  /// The first hop's Paths hold the key with the Via's port, and so may a restored record.
  uint64_t key_for(const Listed& contact) const {
    const uint64_t by_via = keys_.of_phone(sender_, contact.hash);
    return seen_ != nullptr || table_.find_live(by_via, now_) != nullptr
               ? by_via
               : keys_.of_phone(phone_.address, sent_by_.host, contact.port, contact.hash);
  }

  void bind(const Listed& contact, bool doubtful) {
    const uint64_t key = key_for(contact);
    UeRecord phone = seen_ != nullptr ? record_at_first_hop(key, contact.device)
                                      : record_among_neighbours(key, contact.device);
    Binding& binding = phone.binding(contact.sos);
    const bool refresh = binding.live(now_) && binding.address_of_record == user_hash_;
    if (contact.seconds == 0) {
      if (refresh) end(phone, binding);
      return;
    }
    const std::string identities = associated_identities();
    if (!refresh) binding = {.address_of_record = user_hash_, .doubtful = true};
    binding.expires = now_ + std::chrono::seconds(contact.seconds);
    binding.seconds = contact.seconds;
    doubt_.note_grant(contact.sos, binding.expires - now_);
    if (!doubtful) {
      binding.doubtful = false;
      binding.call_id = call_id_;
      // The answer to a mere query has neither header.
      if (response_.has<sip::kPath>()) binding.path = nearest_path();
      if (response_.has<sip::kAssociatedUri>() || binding.identities.empty())
        binding.identities = identities;
    }
    if (seen_ != nullptr) {
      const Seen before = std::exchange(phone.seen, *seen_);
      phone.seen.sos = contact.sos;
      phone.seen.earlier = before.sos == contact.sos ? before.earlier : before.later;
    }
    if (contact.device.parameters != 0) phone.device.parameters = contact.device.parameters;
    if (contact.device.instance != 0) phone.device.instance = contact.device.instance;
    phone.host = phone.seen.by_proxy ? 0 : host_;
    phone.source = phone_;
    phone.over_tcp = sip::own_via(response_).names_tcp();
    phone.via_key = UeKeys::of_via(sender_, phone_.port);
    const bool stored = table_.put(phone);
    if (stored) stored_ = phone.key;
    if (const UeRecord* kept = table_.find(phone.key); stored && kept->is_neighbour())
      matcher_.note_claims(*kept);
    count(stored ? CacheEvent::kLearned : CacheEvent::kTableFull);
    if (!stored) doubt_.note_unkept(contact.sos, binding.expires);
  }

  /// No Contact of the phone's is left. A phone keeps one Call-ID for each registration.
  void deregister_by_via() {
    // A proxy may have relayed the registration from another of its ports.
    const UeRecord* relayed = host_ != 0 ? table_.find_by_address(phone_.address, host_) : nullptr;
    const uint16_t port = relayed != nullptr ? relayed->source.port : phone_.port;
    const UeRecord* known = table_.find(table_.find_by_via(UeKeys::of_via(sender_, phone_.port)));
    if (known == nullptr) known = table_.find(table_.find_by_via(UeKeys::of_via(sender_, port)));
    if (known == nullptr) return;
    UeRecord phone = *known;
    const bool named = phone.normal.call_id == call_id_ || phone.emergency.call_id == call_id_;
    for (Binding* binding : {&phone.normal, &phone.emergency}) {
      if (binding->live(now_) && binding->address_of_record == user_hash_ &&
          (!named || binding->call_id == call_id_)) {
        end(phone, *binding);
      }
    }
  }

  void end(UeRecord& phone, Binding& binding) {
    binding = {};
    count(CacheEvent::kDeregistered);
    if (phone.live(now_)) {
      table_.put(phone);
    } else {
      table_.erase(phone.key);
    }
  }

  const sip::Headers& response_;
  net::Endpoint phone_;
  net::Endpoint origin_;
  const Seen* seen_;
  Time now_;
  const UeKeys& keys_;
  UeTable& table_;
  UeMatcher& matcher_;
  Doubt& doubt_;
  RegistrationCounters& counters_;
  sip::HostPort sent_by_;
  uint64_t sender_;
  uint32_t host_;
  std::string_view user_;
  uint32_t user_hash_;
  uint32_t call_id_;
  std::vector<Listed> listed_;
  uint64_t stored_ = 0;
};

}  // namespace

void Learner::on_register(const sip::Headers& request, const net::Address& source) {
  std::string_view field = request.first<sip::kContact>();
  const sip::NameAddress contact = sip::NameAddress::parse(sip::take_value(field));
  if (contact.uri.empty() || contact.uri == "*") return;
  expected_.note(
      request, source,
      {keys_.of_contact(contact.uri), is_emergency_contact(contact), keys_.of_device(contact),
       seconds_of(contact, request) == 0U, sip::Uri::parse(contact.uri).address.port_or_default()});
}

uint64_t Learner::on_response(const sip::Headers& response, const net::Endpoint& phone,
                              const Seen* seen, Time now) {
  BindingUpdate update(response, phone, seen, now, keys_, table_, matcher_, doubt_, counters_);
  if (const auto expected = expected_.find(response, phone.address)) {
    update.learn_expected(*expected);
  } else {
    update.learn_unexpected();
  }
  return update.stored();
}

}  // namespace sosgate::control
