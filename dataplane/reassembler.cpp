#include "dataplane/reassembler.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "sosgate/base/siphash.h"

namespace sosgate::dataplane {
namespace {

/// Without the priority bits, which may differ between fragments.
uint64_t vlan_ids(Bytes link) {
  uint64_t ids = 0;
  for (size_t at = net::kEthernetSize; at < link.size(); at += net::kVlanTagSize) {
    ids = ids << 12 | (load_be16(&link[at]) & 0xfffU);
  }
  return ids;
}

}  // namespace

Reassembler::Reassembler(const ReassemblySettings& settings, Owner& owner)
    : owner_(owner),
      seed_(HashKey::random().low),
      datagrams_(settings.datagrams),
      fragments_(settings.frames() + 1),
      buckets_(std::bit_ceil(2 * settings.datagrams), kNil),
      waiting_(settings.datagrams, settings.timeout) {
  for (uint32_t n = 0; n < datagrams_.size(); ++n) {
    datagrams_[n].next_in_bucket = std::exchange(free_datagram_, n);
  }
  for (uint32_t n = 0; n < fragments_.size(); ++n) {
    fragments_[n].next = std::exchange(free_fragment_, n);
  }
}

void Reassembler::add(rte_mbuf* frame, const net::Packet& packet, bool urgent, Time now) {
  const uint32_t index = find_or_open(key_of(packet), now);
  Datagram& datagram = datagrams_[index];
  if (urgent && !waiting_.is_urgent(index)) waiting_.renew(index, now, true);

  const Fit how = fit(datagram, packet);
  append(datagram, frame, packet);
  if (how == Fit::kNew) {
    const auto end = static_cast<uint32_t>(packet.fragment_offset + packet.payload.size());
    datagram.bytes += static_cast<uint32_t>(packet.payload.size());
    datagram.reach = std::max(datagram.reach, end);
    if (!packet.more_fragments) datagram.total = end;
    if (packet.fragment_offset == 0) datagram.protocol = packet.protocol;  // RFC 8200 §4.5
  }

  if (how == Fit::kNew && datagram.bytes == datagram.total) {
    owner_.on_whole(close(index), datagram.total, datagram.protocol, waiting_.is_urgent(index));
  } else if (how == Fit::kConflict || datagram.count == ReassemblySettings::kMaxFragments) {
    give_up(index, Reason::kFragmentInvalid);
  } else if (free_fragment_ == kNil) {
    evict();  // one is kept spare, so that the next frame can always be looked at
  }
}

bool Reassembler::awaits(const net::Packet& fragment) const {
  if (held_ == 0) return false;
  const Key key = key_of(fragment);
  return find(key, bucket_of(key)) != kNil;
}

Reassembler::Key Reassembler::key_of(const net::Packet& packet) {
  return {packet.source, packet.destination, vlan_ids(packet.link), packet.fragment_id};
}

uint32_t Reassembler::bucket_of(const Key& key) const {
  const uint64_t hash = net::mix(net::hash_of(key.source, seed_) ^ key.id,
                                 net::hash_of(key.destination, seed_) ^ key.vlans);
  return static_cast<uint32_t>(hash & (buckets_.size() - 1));
}

uint32_t Reassembler::find(const Key& key, uint32_t bucket) const {
  uint32_t index = buckets_[bucket];
  while (index != kNil && datagrams_[index].key != key) index = datagrams_[index].next_in_bucket;
  return index;
}

uint32_t Reassembler::find_or_open(const Key& key, Time now) {
  const uint32_t bucket = bucket_of(key);
  if (const uint32_t index = find(key, bucket); index != kNil) return index;
  if (free_datagram_ == kNil) evict();
  const uint32_t index = free_datagram_;
  free_datagram_ = datagrams_[index].next_in_bucket;
  datagrams_[index] = {.key = key,
                       .bucket = bucket,
                       .next_in_bucket = std::exchange(buckets_[bucket], index),
                       .first = kNil};
  waiting_.enter(index, key.source, now);
  return index;
}

/// Hosts differ in how they join overlapping fragments (RFC 5722), so sosgate cannot know what the
/// P-CSCF would read. Only an exact duplicate is harmless.
Reassembler::Fit Reassembler::fit(const Datagram& datagram, const net::Packet& packet) {
  const size_t size = packet.payload.size();
  const size_t end = packet.fragment_offset + size;
  if (!is_sound(packet)) return Fit::kConflict;
  if (packet.more_fragments
          ? datagram.total != 0 && end >= datagram.total
          : end < datagram.reach || (datagram.total != 0 && end != datagram.total)) {
    return Fit::kConflict;
  }
  if (packet.fragment_offset >= datagram.reach) return Fit::kNew;
  for (uint32_t at = datagram.first; at != kNil; at = fragments_[at].next) {
    const Piece& other = fragments_[at].piece;
    if (end <= other.offset || packet.fragment_offset >= other.offset + other.size) continue;
    const bool same =
        other.offset == packet.fragment_offset && other.size == size &&
        packet.more_fragments == (end != datagram.total) &&
        as_text(reader_.read(other.frame, other.start, size)) == as_text(packet.payload);
    return same ? Fit::kDuplicate : Fit::kConflict;
  }
  return Fit::kNew;
}

void Reassembler::append(Datagram& datagram, rte_mbuf* frame, const net::Packet& packet) {
  const uint32_t at = free_fragment_;
  free_fragment_ = fragments_[at].next;
  fragments_[at] = {{frame, static_cast<uint32_t>(packet.payload.data() - packet.link.data()),
                     packet.fragment_offset, static_cast<uint32_t>(packet.payload.size())},
                    kNil};
  (datagram.first == kNil ? datagram.first : fragments_[datagram.last].next) = at;
  datagram.last = at;
  ++datagram.count;
  ++held_;
}

bool Reassembler::give_up(uint32_t index, Reason reason) {
  if (index == kNil) return false;
  owner_.on_given_up(close(index), reason, datagrams_[index].key.source, waiting_.is_urgent(index));
  return true;
}

std::span<const Piece> Reassembler::close(uint32_t index) {
  Datagram& datagram = datagrams_[index];
  size_t count = 0;
  for (uint32_t at = datagram.first; at != kNil; at = fragments_[at].next) {
    closed_[count++] = fragments_[at].piece;
  }
  fragments_[datagram.last].next = std::exchange(free_fragment_, datagram.first);
  held_ -= count;

  uint32_t* link = &buckets_[datagram.bucket];
  while (*link != index) link = &datagrams_[*link].next_in_bucket;
  *link = datagram.next_in_bucket;
  datagram.next_in_bucket = std::exchange(free_datagram_, index);
  waiting_.leave(index);
  return {closed_.data(), count};
}

}  // namespace sosgate::dataplane
