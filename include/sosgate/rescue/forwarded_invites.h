#pragma once

#include <array>
#include <atomic>
#include <optional>

#include "sosgate/base/large_vector.h"
#include "sosgate/emergency/identifiers.h"
#include "sosgate/emergency/redirected_callers.h"
#include "sosgate/reply/templates.h"

namespace sosgate {

/// What a worker must know of an emergency INVITE, when it has only a response to it.
struct ForwardedInvite {
  template <size_t kCapacity>
  class Text {
   public:
    Text() = default;
    /// Empty if it does not fit.
    explicit Text(std::string_view text) : size_(text.size() <= kCapacity ? text.size() : 0) {
      std::copy_n(text.data(), size_, bytes_.data());
    }
    std::string_view view() const { return {bytes_.data(), size_}; }

   private:
    size_t size_ = 0;
    std::array<char, kCapacity> bytes_{};
  };

  Time first_seen{};
  std::optional<CallAttempt> attempt;
  bool may_be_rescued = false;
  bool phone_sent_urn = false;
  // For its 380.
  reply::RedirectForm form;
  Text<128> service;
  Text<kMaxUriSize> path;
};

/// The emergency INVITEs that have passed, and how far each has come. All workers share one,
/// without locks, since a request and its responses may reach different workers.
///
/// In a full set, one that is settled or had no priority makes way first, and then the one that
/// would end first. What is noted of one just as it makes way may land on its successor, which
/// is then not rescued.
class ForwardedInvites {
 public:
  using Seconds = ExpiringSet::Seconds;

  static constexpr size_t kCapacity = 1 << 15;

  enum Fact : uint32_t {
    kHeard = 1,    // a response has crossed
    kRescued = 2,  // from silence
    kSettled = 4,  // answered or cancelled
    kFlood = 8
  };

  struct Found {
    ForwardedInvite invite;
    uint32_t facts;
  };

  /// Of an INVITE, its CANCEL, and the responses.
  struct Keys {
    uint64_t call;
    uint64_t request;  // the same at a P-CSCF's next E-CSCF
    uint64_t transaction;
  };

  Keys keys_of(const net::Address& caller, const sip::Headers& message) const;

  // What holds for all of a call's transactions.
  void note_answer(const Keys& keys, Seconds end) { calls_.extend(net::mix(keys.call, 1), end); }
  bool is_answered(const Keys& keys, Seconds now) const {
    return calls_.left(net::mix(keys.call, 1), now) != 0;
  }
  void note_rescue(const Keys& keys, Seconds end);
  /// Whether an earlier request of that call was rescued, so that this one follows the 380's
  /// Contact.
  bool follows_rescue(const Keys& keys, Seconds now) const {
    return calls_.left(keys.call, now) != 0 && calls_.left(keys.request, now) == 0;
  }

  // Of one transaction, by that key.
  /// Unless it is known already.
  void add(uint64_t key, const ForwardedInvite& invite, bool has_priority, Seconds now,
           Seconds end);
  std::optional<Found> find(uint64_t key, Seconds now) const;
  /// False if it is not known. Else it now lasts until `end`.
  bool note(uint64_t key, uint32_t facts, Seconds now, Seconds end);

 private:
  static constexpr size_t kWays = 8;
  static constexpr size_t kNone = SIZE_MAX;
  static constexpr uint64_t kBeingWritten = 2;  // every key is odd

  struct Head {
    std::atomic<uint64_t> key{0};
    std::atomic<Seconds> end{0};
    std::atomic<uint32_t> facts{0};
  };
  /// A reader copies it, and then sees by the key whether it has been replaced meanwhile.
  using Body = std::array<std::atomic<uint64_t>, sizeof(ForwardedInvite) / sizeof(uint64_t)>;
  using Words = std::array<uint64_t, std::tuple_size_v<Body>>;

  static size_t set_of(uint64_t key) { return key / 2 % (kCapacity / kWays) * kWays; }
  size_t place_of(uint64_t key, Seconds now) const;

  HashKey key_ = HashKey::random();
  ExpiringSet calls_{4 * kCapacity};
  LargeVector<Head> heads_ = LargeVector<Head>(kCapacity);
  LargeVector<Body> bodies_ = LargeVector<Body>(kCapacity);
};

}  // namespace sosgate
