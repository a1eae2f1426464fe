#include "control/registrations/registration_cache.h"

#include "sosgate/base/status.h"

namespace sosgate::control {
namespace {

constexpr size_t kQueueMegabytes = 8;

/// Precedes the headers of a queued response.
struct Envelope {
  net::Endpoint phone;
  Time at;
};

/// With both registrations, a phone counts as emergency-registered: another 380 would send it round
/// in circles.
uint8_t states_allowed_by(Doubt::Belief normal, Doubt::Belief emergency) {
  unsigned states = emergency.may_hold ? Registration::bit_of(Registered::kEmergency) : 0;
  if (emergency.may_lack && normal.may_hold) states |= Registration::bit_of(Registered::kNormal);
  if (emergency.may_lack && normal.may_lack) states |= Registration::bit_of(Registered::kNone);
  return static_cast<uint8_t>(states);
}

constexpr UeRecord kUnknownUe;

}  // namespace

size_t RegistrationCache::megabytes_for(uint32_t capacity, size_t readers) {
  return UeTable::megabytes_for(capacity) + readers * (kQueueMegabytes + 1);
}

absl::StatusOr<std::unique_ptr<RegistrationCache>> RegistrationCache::create(const Rcu& rcu,
                                                                             uint32_t capacity,
                                                                             size_t readers) {
  std::unique_ptr<RegistrationCache> self(new RegistrationCache);
  SOSGATE_ASSIGN(self->table_, UeTable::create(rcu, capacity, self->counters_));
  self->matcher_.emplace(self->keys_, *self->table_);
  self->learner_.emplace(self->keys_, *self->table_, *self->matcher_, self->doubt_,
                         self->counters_);
  self->change_log_.emplace(*self->table_, self->writing_);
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

Registration RegistrationCache::find(const Lookup& lookup, Time now) const {
  const Match match = lookup.sender != 0 ? matcher_->match({lookup, now}) : Match{};
  if (match.is_contested) {
    // A claim names the user, so it is only unclear which of the user's phones this is.
    return {
        .unclear = true,
        .path = match.evidence == Evidence::kClaim ? match.ue->binding_for(true, now).path : ""};
  }
  const UeRecord& ue = match.ue != nullptr ? *match.ue : kUnknownUe;
  const bool sos = ue.emergency.live(now);
  const Binding& binding = ue.binding(sos);
  if (binding.doubtful) return {.unclear = true};
  Registered state = match.ue != nullptr ? Registered::kNormal : Registered::kNone;
  if (sos) state = Registered::kEmergency;
  const Doubt::Belief normal = doubt_.about(ue.normal, false, lookup.source->address, now);
  const Doubt::Belief emergency = doubt_.about(ue.emergency, true, lookup.source->address, now);
  return {.state = state,
          .other_states = static_cast<uint8_t>(states_allowed_by(normal, emergency) &
                                               ~Registration::bit_of(state)),
          .emergency_only =
              match.evidence == Evidence::kCertainty && !emergency.may_lack && !normal.may_hold,
          .path = binding.path,
          .identities = match.evidence >= Evidence::kProof ? binding.identities : ""};
}

Match RegistrationCache::match(const sip::Headers& request, const net::Endpoint& source, Time now,
                               const Vantage& vantage) const {
  const sip::Via via = sip::Via::parse(request.first<sip::kVia>());
  Lookup lookup{&request, &via, &source};
  look_up(std::array{&lookup});
  return lookup.sender != 0 ? matcher_->match({lookup, now, vantage}) : Match{};
}

bool RegistrationCache::offer(size_t reader, std::string_view headers, const net::Endpoint& phone,
                              Time now) {
  if (queues_[reader].push({bytes_of(Envelope{phone, now}), headers})) return true;
  note_gap_at(phone.address, now);
  return false;
}

bool RegistrationCache::catch_up(Time now) {
  caught_up_.store(now, std::memory_order_relaxed);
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

uint64_t RegistrationCache::learn(std::string_view headers, const net::Endpoint& phone, Time now,
                                  const Seen* seen) {
  sip::Headers response;
  response.parse(headers);
  const std::scoped_lock lock(writing_);
  return learner_->on_response(response, phone, seen, now);
}

void RegistrationCache::restore(const HashKey& key,
                                const std::function<void(const UeVisitor&)>& read) {
  const std::scoped_lock lock(writing_);
  keys_ = UeKeys(key);
  const Time now = monotonic_now();
  read([&](const UeRecord& ue) {
    // The file of an earlier release does not say how long registrations last.
    for (const bool sos : {false, true}) {
      if (ue.binding(sos).live(now)) doubt_.note_grant(sos, ue.binding(sos).expires - now);
    }
    if (!ue.live(now)) {
      table_->erase(ue.key);
    } else if (!table_->put(ue)) {
      counters_.events.of(CacheEvent::kTableFull).add();
      for (const bool sos : {false, true}) doubt_.note_unkept(sos, ue.binding(sos).expires);
    } else if (ue.is_neighbour()) {
      matcher_->note_claims(ue);
    }
    table_->reclaim();
  });
}

void RegistrationCache::note_all_claims() {
  const std::scoped_lock lock(writing_);
  uint32_t position = 0;
  while (const UeRecord* ue = table_->next(position)) matcher_->note_claims(*ue);
}

void RegistrationCache::count(CacheEvent event) {
  const std::scoped_lock lock(writing_);
  counters_.events.of(event).add();
}

}  // namespace sosgate::control
