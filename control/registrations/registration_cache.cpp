#include "control/registrations/registration_cache.h"

#include "control/registrations/learner.h"
#include "sosgate/base/status.h"
#include "sosgate/sip/via.h"

namespace sosgate::control {
namespace {

/// How long a response that was missed may matter; the usual expiry, since its own is not known.
constexpr std::chrono::hours kMissedResponseMatters{1};

constexpr size_t kQueueMegabytes = 8;

/// Precedes the headers of a queued response.
struct Envelope {
  net::Endpoint phone;
  Time at;
};

void extend(std::atomic<Time>& until, Time later) {
  if (later > until.load(std::memory_order_relaxed)) until.store(later, std::memory_order_relaxed);
}

sip::NameAddress contact_of(const sip::Headers& request) {
  std::string_view field = request.first<sip::kContact>();
  return sip::NameAddress::parse(sip::take_value(field));
}

/// No NAT or proxy stands between the phone and sosgate.
bool is_direct(const Lookup& lookup) {
  return net::Address::parse(lookup.host) == lookup.source->address;
}

/// RFC 3323 §4.1.1.3.
bool is_anonymous(std::string_view text) {
  const sip::Uri uri = sip::Uri::parse(text);
  return sip::is_keyword(uri.user, "anonymous") ||
         sip::is_keyword(uri.address.host, "anonymous.invalid");
}

}  // namespace

size_t RegistrationCache::megabytes_for(uint32_t capacity, size_t readers) {
  return UeTable::megabytes_for(capacity) + readers * (kQueueMegabytes + 1);
}

absl::StatusOr<std::unique_ptr<RegistrationCache>> RegistrationCache::create(const Rcu& rcu,
                                                                             uint32_t capacity,
                                                                             size_t readers) {
  std::unique_ptr<RegistrationCache> self(new RegistrationCache);
  SOSGATE_ASSIGN(self->table_, UeTable::create(rcu, capacity, self->counters_));
  while (self->queues_.size() < readers) {
    SOSGATE_ASSIGN(ByteQueue queue, ByteQueue::create(kQueueMegabytes));
    self->queues_.push_back(std::move(queue));
  }
  return self;
}

void RegistrationCache::look_up(std::span<Lookup* const> lookups) const {
  if (table_->empty()) {
    for (Lookup* lookup : lookups) lookup->sender = 0;
    return;
  }
  keys_.name_senders(lookups);
  for (const Lookup* lookup : lookups) table_->prefetch_place(lookup->key);
}

void RegistrationCache::prefetch(std::span<Lookup* const> lookups) const {
  for (const Lookup* lookup : lookups) table_->prefetch_record(lookup->key);
}

/// A registration is the sender's only on evidence: behind an SBC, the source says nothing, and
/// behind a B2BUA the Via says nothing either.
Registration RegistrationCache::find(const Lookup& lookup, Time now) const {
  const sip::Headers& request = *lookup.request;
  const net::Endpoint& source = *lookup.source;
  const uint64_t sender = lookup.sender;
  const uint16_t via_port = lookup.via_port;
  const bool incomplete = now < incomplete_until_.load(std::memory_order_relaxed);
  if (sender == 0) return {.unclear = incomplete};

  const UeRecord* phone = table_->find(lookup.key);
  if (phone != nullptr && phone->live(now)) {
    const uint16_t port = phone->source.port;
    if (port != source.port && port != via_port && port != 0) {
      // With no NAT between, a phone may use any of its ports, as it does for each connection.
      if (is_direct(lookup)) return describe(*phone, false, now);
      // Behind one, each connection has a port of its own, and only the identity tells a neighbour.
      const bool connects = phone->over_tcp || sip::own_via(request).names_tcp();
      return connects && compare_identity(request, *phone) == Identity::kSame
                 ? describe_by_claim(*phone, now)
                 : Registration{.unclear = true};
    }
    // Only a 403 hangs on the identity.
    const bool certain =
        phone->emergency.live(now) && compare_identity(request, *phone) != Identity::kOther;
    return describe(*phone, certain, now);
  }
  Registration found = find_by_via(request, UeKeys::of_via(sender, source.port), now);
  if (found.state == Registered::kNone && !found.unclear && via_port != source.port) {
    found = find_by_via(request, UeKeys::of_via(sender, via_port), now);
  }
  if (found.state == Registered::kNone && !found.unclear &&
      behind_pcscfs_.load(std::memory_order_relaxed))
    found = find_by_via(request, UeKeys::of_via(sender, 0), now);
  if (found.state == Registered::kNone && !found.unclear) found = find_by_address(lookup, now);
  found.unclear |= found.state == Registered::kNone && incomplete;
  return found;
}

Registration RegistrationCache::find_by_via(const sip::Headers& request, uint64_t via_key,
                                            Time now) const {
  const uint64_t key = table_->find_by_via(via_key);
  if (key == UeTable::kShared) return {.unclear = true};
  const UeRecord* phone = key == 0 ? nullptr : table_->find(key);
  if (phone == nullptr || !phone->live(now)) return {};
  // A Contact that is not the registered one may be a GRUU, or the user's other device.
  const bool has_contact = request.has<sip::kContact>();
  const Identity identity = compare_identity(request, *phone);
  if (identity == Identity::kSame) return describe(*phone, !has_contact, now);
  if (identity == Identity::kAnonymous && !has_contact) return describe(*phone, false, now);
  return {.unclear = true};
}

/// A phone that registered over TCP and calls over UDP, or the reverse, may change every port and
/// its Contact's user. Its address and its identity stay.
Registration RegistrationCache::find_by_address(const Lookup& lookup, Time now) const {
  const UeRecord* phone = table_->find_by_address(lookup.source->address);
  if (phone == nullptr || !phone->live(now) || !is_direct(lookup) ||
      compare_identity(*lookup.request, *phone) != Identity::kSame) {
    return {};
  }
  return describe_by_claim(*phone, now);
}

/// Anyone at its address could claim its identity, so none is vouched for.
Registration RegistrationCache::describe_by_claim(const UeRecord& phone, Time now) const {
  Registration registration = describe(phone, false, now);
  registration.identities = {};
  return registration;
}

RegistrationCache::Identity RegistrationCache::compare_identity(const sip::Headers& request,
                                                                const UeRecord& phone) const {
  Identity result = Identity::kAnonymous;
  const auto compare = [&](std::string_view value) {
    const std::string_view uri = sip::NameAddress::parse(value).uri;
    if (result == Identity::kSame || is_anonymous(uri)) return;
    result = Identity::kOther;
    const auto hash = static_cast<uint32_t>(keys_.of_uri(uri));
    for (const Binding* binding : {&phone.normal, &phone.emergency}) {
      if (binding->address_of_record == hash) result = Identity::kSame;
      for (std::string_view rest = binding->identities;
           result != Identity::kSame && !rest.empty();) {
        if (sip::same_uri(sip::take_line(rest), uri)) result = Identity::kSame;
      }
    }
  };
  compare(request.first<sip::kFrom>());
  std::string_view preferred = request.first<sip::kPreferredIdentity>();
  for (int n = 0; n < 2 && !preferred.empty(); ++n)
    compare(sip::take_value(preferred));  // RFC 3325 §9.2
  return result;
}

Registration RegistrationCache::describe(const UeRecord& phone, bool certain, Time now) const {
  // With both, the phone counts as emergency-registered: another 380 would send it round in
  // circles.
  const bool emergency = phone.emergency.live(now);
  const Binding& binding = emergency ? phone.emergency : phone.normal;
  if (binding.doubtful) return {.unclear = true};
  const bool unclear = now < unreliable_until_.load(std::memory_order_relaxed);
  return {.state = emergency ? Registered::kEmergency : Registered::kNormal,
          .unclear = unclear,
          .emergency_only = emergency && certain && !unclear && !phone.normal.live(now),
          .path = binding.path,
          .identities = binding.identities};
}

void RegistrationCache::expect_response(const sip::Headers& request, const net::Address& source) {
  const sip::NameAddress contact = contact_of(request);
  if (contact.uri.empty() || contact.uri == "*") return;
  expected_.note(request, source, {keys_.of_contact(contact.uri), is_emergency_contact(contact)});
}

bool RegistrationCache::offer(size_t reader, std::string_view headers, const net::Endpoint& phone,
                              Time now) {
  if (queues_[reader].push({bytes_of(Envelope{phone, now}), headers})) return true;
  doubt_unknown_phones(now);
  extend(unreliable_until_, now + kMissedResponseMatters);
  return false;
}

void RegistrationCache::doubt_unknown_phones(Time now) {
  extend(incomplete_until_, now + kMissedResponseMatters);
}

bool RegistrationCache::catch_up(Time now) {
  {
    const std::scoped_lock lock(writing_);
    table_->sweep(now);
  }
  bool any = false;
  for (ByteQueue& queue : queues_) {
    std::optional<std::string_view> item;
    for (size_t n = 0; n < 256 && (item = queue.pop()); ++n, any = true) {
      const auto envelope = load<Envelope>(item->data());
      learn(item->substr(sizeof envelope), envelope.phone, envelope.at);
    }
  }
  return any;
}

void RegistrationCache::learn(std::string_view headers, const net::Endpoint& phone, Time now,
                              const Seen* seen) {
  sip::Headers response;
  response.parse(headers);
  const std::scoped_lock lock(writing_);
  const Gaps gaps = learn_from(response, phone, expected_.find(response, phone.address), seen, now,
                               keys_, *table_, counters_);
  extend(incomplete_until_, std::max(gaps.normal, gaps.emergency));
  extend(unreliable_until_, gaps.emergency);
}

}  // namespace sosgate::control
