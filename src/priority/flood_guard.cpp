#include "sosgate/priority/flood_guard.h"

#include "sosgate/sip/via.h"

namespace sosgate {

bool FloodGuard::admit(const Rate& phone_rate, const Rate& source_rate, const sip::Headers& request,
                       const net::Endpoint& source, Time now) {
  // Behind an SBC many phones share the source: each has its own Via or Contact.
  const uint64_t phone = specialised([&] {
    const sip::HostPort sent_by =
        sip::own_sent_by(request, sip::Via::parse(request.first<sip::kVia>()));
    return KeyedHash(key_)
        .add(net::hash_of(source.address, key_.low) ^ source.port)
        .add(sent_by.host)
        .add(sent_by.port)
        .add(sip::first_uri(request.first<sip::kContact>()))
        .finish();
  });
  // A phone over its own allowance takes nothing from the one that it shares.
  return take(phone_rate, phone, now) && admit(source_rate, source.address, now);
}

bool FloodGuard::admit(const Rate& source_rate, const net::Address& source, Time now) {
  return take(source_rate, net::hash_of(source, key_.high), now);
}

bool FloodGuard::take(const Rate& rate, uint64_t owner, Time now, size_t count) {
  // A newcomer replaces the quietest of its set, so a crowd cannot push a flood's bucket out, and
  // nobody inherits another's debt.
  std::array<Bucket, 4>& set = sets_[owner % kSets];
  Bucket* bucket = set.data();
  for (Bucket& each : set) {
    if (each.owner == owner || each.full_at < bucket->full_at) bucket = &each;
    if (each.owner == owner) break;
  }
  if (bucket->owner != owner) *bucket = {owner, now};
  const Time before_last = std::max(bucket->full_at, now) + rate.interval() * (count - 1);
  if (!rate.allows(before_last, now)) return false;
  bucket->full_at = rate.after_one_more(before_last, now);
  return true;
}

}  // namespace sosgate
