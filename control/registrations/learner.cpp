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
  sip::HostPort address;
};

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

bool is_safe_identity(std::string_view uri) {
  const bool tel = sip::is_tel(uri) && sip::is_safe_uri_text(uri);
  return tel || sip::is_safe_sip_uri(uri);
}

/// What one 200 changes.
class BindingUpdate {
 public:
  BindingUpdate(const sip::Headers& response, const net::Endpoint& phone, const Seen* seen,
                Time now, const UeKeys& keys, UeTable& table, Doubt& doubt,
                RegistrationCounters& counters)
      : response_(response),
        phone_(phone),
        seen_(seen),
        now_(now),
        keys_(keys),
        table_(table),
        doubt_(doubt),
        counters_(counters),
        sent_by_(sip::own_via(response).sent_by()),
        sender_(keys.of_sender(phone.address, sent_by_)),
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
    const Listed* own = find([&](const Listed& each) { return each.hash == expected.hash; });
    if (own == nullptr && !is_at(sent_by_, phone_)) {
      // The P-CSCF may have put the NAT's address in its place.
      own = find([&](const Listed& each) { return is_at(each.address, phone_); });
    }
    if (own == nullptr || own->sos != expected.sos)
      bind({expected.hash, expected.sos, 0, {}}, false);
    if (own != nullptr) bind({expected.hash, own->sos, own->seconds, {}}, false);
  }

  /// Without the REGISTER, the phone's own Contact is one at its Via or at its source.
  void learn_unexpected() {
    std::erase_if(listed_, [&](const Listed& each) {
      return !same_place(each.address, sent_by_) && !is_at(each.address, phone_);
    });
    if (listed_.empty()) return deregister_by_via();
    const bool doubtful = std::any_of(listed_.begin(), listed_.end(), [&](const Listed& each) {
      return each.hash != listed_[0].hash;
    });
    if (doubtful) count(CacheEvent::kUnclear);
    for (const Listed& each : listed_) bind(each, doubtful);
  }

 private:
  void count(CacheEvent event) { counters_.events.of(event).add(); }

  void read_contacts() {
    const uint32_t common = to_number(response_.first<sip::kExpires>()).value_or(kDefaultExpiry);
    response_.for_values<sip::kContact>([&](std::string_view value) {
      const sip::NameAddress contact = sip::NameAddress::parse(value);
      const std::string_view own = sip::find_parameter(contact.parameters, "expires").value_or("");
      listed_.push_back({keys_.of_contact(contact.uri), is_emergency_contact(contact),
                         to_number(sip::unquote(own)).value_or(common),
                         sip::Uri::parse(contact.uri).address});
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

  /// Behind one NAT, two phones may have the same Via and Contact. The proxy sends calls by the
  /// key.
  uint64_t key_for(const Listed& contact) const {
    const uint64_t key = keys_.of_phone(sender_, contact.hash);
    if (seen_ == nullptr) return key;
    const uint64_t own = UeKeys::of_neighbour(key, user_hash_);
    const UeRecord* holder = table_.find(key);
    const bool taken = holder != nullptr && holder->live(now_) && !holder->is_of(user_hash_) &&
                       holder->source.port != phone_.port &&
                       net::Address::parse(sent_by_.host) != phone_.address;
    return taken || table_.find(own) != nullptr ? own : key;
  }

  void bind(const Listed& contact, bool doubtful) {
    const uint64_t key = key_for(contact);
    const UeRecord* known = table_.find(key);
    UeRecord phone = known != nullptr ? *known : UeRecord{.key = key};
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
    phone.source = phone_;
    phone.over_tcp = sip::own_via(response_).names_tcp();
    phone.via_key = UeKeys::of_via(sender_, phone_.port);
    const bool stored = table_.put(phone);
    count(stored ? CacheEvent::kLearned : CacheEvent::kTableFull);
    if (!stored) doubt_.note_unkept(contact.sos, binding.expires);
  }

  /// No Contact of the phone's is left. A phone keeps one Call-ID for each registration.
  void deregister_by_via() {
    const UeRecord* known = table_.find(table_.find_by_via(UeKeys::of_via(sender_, phone_.port)));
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
  const Seen* seen_;
  Time now_;
  const UeKeys& keys_;
  UeTable& table_;
  Doubt& doubt_;
  RegistrationCounters& counters_;
  sip::HostPort sent_by_;
  uint64_t sender_;
  std::string_view user_;
  uint32_t user_hash_;
  uint32_t call_id_;
  std::vector<Listed> listed_;
};

}  // namespace

void Learner::on_register(const sip::Headers& request, const net::Address& source) {
  std::string_view field = request.first<sip::kContact>();
  const sip::NameAddress contact = sip::NameAddress::parse(sip::take_value(field));
  if (contact.uri.empty() || contact.uri == "*") return;
  expected_.note(request, source, {keys_.of_contact(contact.uri), is_emergency_contact(contact)});
}

void Learner::on_response(const sip::Headers& response, const net::Endpoint& phone,
                          const Seen* seen, Time now) {
  BindingUpdate update(response, phone, seen, now, keys_, table_, doubt_, counters_);
  if (const auto expected = expected_.find(response, phone.address)) {
    update.learn_expected(*expected);
  } else {
    update.learn_unexpected();
  }
}

}  // namespace sosgate::control
