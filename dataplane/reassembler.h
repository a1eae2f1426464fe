#pragma once

#include <rte_mbuf.h>

#include <array>
#include <span>
#include <vector>

#include "dataplane/pieces.h"
#include "sosgate/base/time.h"
#include "sosgate/counters/reasons.h"
#include "sosgate/engine/dataplane_settings.h"
#include "sosgate/net/packet.h"
#include "sosgate/priority/eviction_queue.h"

namespace sosgate::dataplane {

/// Holds the fragments of IPv4 and IPv6 datagrams until they are whole. It is bounded, allocates
/// nothing once built, and gives every frame back unchanged, in the order of arrival.
class Reassembler {
 public:
  /// Takes the frames over, of up to two datagrams in one `add`. It must not call the reassembler.
  class Owner {
   public:
    virtual void on_whole(std::span<const Piece> pieces, size_t size, uint8_t protocol,
                          bool urgent) = 0;
    virtual void on_given_up(std::span<const Piece> pieces, Reason reason,
                             const net::Address& source, bool urgent) = 0;

   protected:
    ~Owner() = default;
  };

  Reassembler(const ReassemblySettings& settings, Owner& owner);

  /// `packet` is `frame`, parsed.
  [[gnu::noinline]] void add(rte_mbuf* frame, const net::Packet& packet, bool urgent, Time now);
  /// False if no datagram can have it.
  static bool is_sound(const net::Packet& fragment) {
    const size_t size = fragment.payload.size();
    return size != 0 && fragment.fragment_offset + size <= net::kMaxIpPayload &&
           (!fragment.more_fragments || size % 8 == 0);
  }
  /// Whether another fragment of its datagram is held.
  bool awaits(const net::Packet& fragment) const;
  static bool of_one_datagram(const net::Packet& a, const net::Packet& b) {
    return a.fragment_id == b.fragment_id && a.source == b.source &&
           a.destination == b.destination &&
           ((a.link.size() | b.link.size()) == net::kEthernetSize || key_of(a) == key_of(b));
  }
  /// Gives up one datagram whose time is up, if there is one.
  bool expire_one(Time now) {
    return held_ != 0 && give_up(waiting_.overdue(now), Reason::kFragmentTimeout);
  }
  /// Gives up one datagram, unless only urgent ones from quiet sources are left.
  bool make_room() { return give_up(waiting_.next_to_evict(), Reason::kFragmentEvicted); }

  size_t held() const { return held_; }

 private:
  static constexpr uint32_t kNil = EvictionQueue::kNil;

  struct Key {
    net::Address source;
    net::Address destination;
    uint64_t vlans = 0;
    uint32_t id = 0;

    bool operator==(const Key&) const = default;
  };

  struct Fragment {
    Piece piece;
    uint32_t next;
  };

  struct Datagram {
    Key key;
    uint32_t bucket, next_in_bucket;
    uint32_t first, last, count;   // of its fragments
    uint32_t bytes, reach, total;  // `total` is 0 until the last fragment is in
    uint8_t protocol;
  };

  enum class Fit : uint8_t { kNew, kDuplicate, kConflict };

  static Key key_of(const net::Packet& packet);
  uint32_t bucket_of(const Key& key) const;
  uint32_t find(const Key& key, uint32_t bucket) const;
  uint32_t find_or_open(const Key& key, Time now);
  Fit fit(const Datagram& datagram, const net::Packet& packet);
  void append(Datagram& datagram, rte_mbuf* frame, const net::Packet& packet);
  /// False for `kNil`.
  bool give_up(uint32_t index, Reason reason);
  std::span<const Piece> close(uint32_t index);
  void evict() { give_up(waiting_.oldest_of_largest_class(), Reason::kFragmentEvicted); }

  Owner& owner_;
  uint64_t seed_;
  std::vector<Datagram> datagrams_;
  std::vector<Fragment> fragments_;
  std::vector<uint32_t> buckets_;
  EvictionQueue waiting_;
  uint32_t free_datagram_ = kNil;
  uint32_t free_fragment_ = kNil;
  size_t held_ = 0;
  std::array<Piece, ReassemblySettings::kMaxFragments> closed_{};
  FrameReader reader_;
};

}  // namespace sosgate::dataplane
