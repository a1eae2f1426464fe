#include "sosgate/priority/flood_guard.h"

#include "sosgate/sip/via.h"

namespace sosgate {
namespace {

/// A request's caller, told ever more finely. The last is its phone.
using CallerKeys = std::array<uint64_t, 4>;

CallerKeys caller_keys(const HashKey& key, const sip::Headers& request,
                       const net::Endpoint& source) {
  const sip::HostPort sent_by =
      sip::own_sent_by(request, sip::Via::parse(request.first<sip::kVia>()));
  std::string_view contacts = request.first<sip::kContact>();
  const sip::NameAddress contact = sip::NameAddress::parse(sip::take_value(contacts));
  const std::string_view instance = contact.instance();
  const std::string_view from = request.first<sip::kFrom>();
  const std::string_view user = sip::first_uri(from);
  const std::string_view asserted = sip::first_uri(request.first<sip::kAssertedIdentity>());
  const std::string_view preferred = sip::first_uri(request.first<sip::kPreferredIdentity>());
  // Every call has a new tag, a flood's too. So it counts only where nothing else tells.
  const bool is_nameless = instance.empty() && sip::names_no_one(user) &&
                           sip::names_no_one(asserted) && sip::names_no_one(preferred);

  KeyedHash hash(key);
  hash.add(net::hash_of(source.address, key.low) ^ source.port);
  // Behind an SBC or a P-CSCF each phone has its own Via or Contact. A B2BUA may give all its own.
  return {hash.add(sent_by.host).add(sent_by.port).add(contact.uri).for_table(),
          hash.add(asserted).for_table(), hash.add(user).add(preferred).add(instance).for_table(),
          hash.add(is_nameless ? sip::tag_of(from).value_or("") : "").for_table()};
}

}  // namespace

bool FloodGuard::admit(const Rate& phone_rate, const Rate& source_rate, const sip::Headers& request,
                       const net::Endpoint& source, Time now) {
  const CallerKeys keys = specialised([&] { return caller_keys(key_, request, source); });
  prefetch(keys[0]);
  // A phone over its own allowance takes nothing from those that it shares.
  if (!take(phone_rate, keys.back(), now)) return false;
  size_t rank = 0;
  while (rank + 1 < keys.size() && !take(phone_rate, keys[rank], now)) ++rank;
  return take_from_source(source_rate, source.address, rank, now);
}

bool FloodGuard::admit(const Rate& source_rate, const net::Address& source, Time now) {
  return take_from_source(source_rate, source, 0, now);
}

/// Each rank has a bucket, which those before it drain too. So it gets what they leave.
bool FloodGuard::take_from_source(const Rate& rate, const net::Address& source, size_t rank,
                                  Time now) {
  const auto owner_at = [&](size_t n) { return net::hash_of(source, key_.high + n); };
  if (!take(rate, owner_at(rank), now)) return false;
  while (++rank < std::tuple_size_v<CallerKeys>) {
    Time& full_at = bucket_of(owner_at(rank), now).full_at;
    full_at = rate.after_one_more(full_at, now);
  }
  return true;
}

bool FloodGuard::take(const Rate& rate, uint64_t owner, Time now, size_t count) {
  Time& full_at = bucket_of(owner, now).full_at;
  const Time before_last = std::max(full_at, now) + rate.interval() * (count - 1);
  if (!rate.allows(before_last, now)) return false;
  full_at = rate.after_one_more(before_last, now);
  return true;
}

FloodGuard::Bucket& FloodGuard::bucket_of(uint64_t owner, Time now) {
  // A newcomer replaces the quietest of its set, so a crowd cannot push a flood's bucket out, and
  // nobody inherits another's debt.
  std::array<Bucket, 4>& set = sets_[owner % kSets];
  Bucket* bucket = set.data();
  for (Bucket& each : set) {
    if (each.owner == owner || each.full_at < bucket->full_at) bucket = &each;
    if (each.owner == owner) break;
  }
  if (bucket->owner != owner) *bucket = {owner, now};
  return *bucket;
}

}  // namespace sosgate
