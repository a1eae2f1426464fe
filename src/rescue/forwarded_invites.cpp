#include "sosgate/rescue/forwarded_invites.h"

#include <bit>

#include "sosgate/sip/via.h"

namespace sosgate {

ForwardedInvites::Keys ForwardedInvites::keys_of(const net::Address& caller,
                                                 const sip::Headers& message) const {
  KeyedHash hash(key_);
  return {hash.add(net::hash_of(caller, key_.low)).add(message.first<sip::kCallId>()).for_table(),
          hash.add(sip::Sequence::parse(message.first<sip::kCSeq>()).number).for_table(),
          hash.add(sip::Via::parse(message.first<sip::kVia>()).branch).for_table() | 1};
}

void ForwardedInvites::note_rescue(const Keys& keys, Seconds end) {
  calls_.extend(keys.request, end);
  calls_.extend(keys.call, end);
}

size_t ForwardedInvites::place_of(uint64_t key, Seconds now) const {
  for (size_t place = set_of(key); place < set_of(key) + kWays; ++place) {
    if (heads_[place].key == key && heads_[place].end > now) return place;
  }
  return kNone;
}

void ForwardedInvites::add(uint64_t key, const ForwardedInvite& invite, bool has_priority,
                           Seconds now, Seconds end) {
  const auto worth_of = [now](const Head& head) {
    const Seconds its_end = head.end;
    return std::pair(
        head.key == kBeingWritten || (its_end > now && (head.facts & (kSettled | kFlood)) == 0),
        head.key == kBeingWritten ? UINT32_MAX : its_end);
  };
  for (size_t attempt = 0; attempt < 4 && place_of(key, now) == kNone; ++attempt) {
    Head& head = *std::ranges::min_element(std::span(&heads_[set_of(key)], kWays), {}, worth_of);
    uint64_t seen = head.key;
    if (!has_priority && worth_of(head).first) return;
    if (seen == kBeingWritten || !head.key.compare_exchange_strong(seen, kBeingWritten)) continue;
    head.end = end;
    head.facts = has_priority ? 0U : kFlood;
    Body& body = bodies_[static_cast<size_t>(&head - heads_.data())];
    const auto words = load<Words>(&invite);
    for (size_t n = 0; n < words.size(); ++n) body[n].store(words[n], std::memory_order_release);
    head.key = key;
    return;
  }
}

std::optional<ForwardedInvites::Found> ForwardedInvites::find(uint64_t key, Seconds now) const {
  const size_t place = place_of(key, now);
  if (place == kNone) return std::nullopt;
  Words words;
  for (size_t n = 0; n < words.size(); ++n) words[n] = bodies_[place][n];
  const uint32_t facts = heads_[place].facts;
  if (heads_[place].key != key) return std::nullopt;
  return Found{std::bit_cast<ForwardedInvite>(words), facts};
}

bool ForwardedInvites::note(uint64_t key, uint32_t facts, Seconds now, Seconds end) {
  const size_t place = place_of(key, now);
  if (place == kNone) return false;
  heads_[place].facts |= facts;
  heads_[place].end = end;
  return true;
}

}  // namespace sosgate
