#include "control/registrations/registration_cache.h"

#include "sosgate/base/status.h"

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
  self->learner_.emplace(self->keys_, *self->table_, self->counters_);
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
  if (match.is_contested) return {.unclear = true};
  if (match.ue == nullptr)
    return {.unclear = now < incomplete_until_.load(std::memory_order_relaxed)};
  // With both, the phone counts as emergency-registered: another 380 would send it round in
  // circles.
  const bool emergency = match.ue->emergency.live(now);
  const Binding& binding = emergency ? match.ue->emergency : match.ue->normal;
  if (binding.doubtful) return {.unclear = true};
  const bool unclear = now < unreliable_until_.load(std::memory_order_relaxed);
  return {.state = emergency ? Registered::kEmergency : Registered::kNormal,
          .unclear = unclear,
          .emergency_only = emergency && match.evidence == Evidence::kCertainty && !unclear &&
                            !match.ue->normal.live(now),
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
  note_gap(now);
  return false;
}

void RegistrationCache::note_gap(Time now) {
  doubt_unknown_phones(now);
  extend(unreliable_until_, now + kMissedResponseMatters);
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
  const Learner::Gaps gaps = learner_->on_response(response, phone, seen, now);
  extend(incomplete_until_, std::max(gaps.normal, gaps.emergency));
  extend(unreliable_until_, gaps.emergency);
}

void RegistrationCache::restore(const HashKey& key,
                                const std::function<void(const UeVisitor&)>& read) {
  const std::scoped_lock lock(writing_);
  keys_ = UeKeys(key);
  const Time now = monotonic_now();
  read([&](const UeRecord& ue) {
    if (!ue.live(now)) {
      table_->erase(ue.key);
    } else if (!table_->put(ue)) {
      counters_.events.of(CacheEvent::kTableFull).add();
      extend(incomplete_until_, std::max(ue.normal.expires, ue.emergency.expires));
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
