#pragma once

#include <array>
#include <atomic>
#include <vector>

#include "control/registrations/ue_record.h"

namespace sosgate::control {

/// Tells how far the table can be believed after a gap, in which 200s may have gone by unseen.
///
/// A registration that was made in the gap is refreshed or runs out within the longest expiry that
/// the registrar grants, so the doubt lasts that long. Until then a 200 settles only the binding
/// that it grants: the registrar need not list a phone's binding of the other kind.
///
/// Any thread may call anything, and nothing waits or allocates.
class Doubt {
 public:
  static constexpr Time kNever = Time::min();
  static constexpr Time kShortest = std::chrono::hours(1);        // RFC 3261 §10.2.1.1
  static constexpr Time kLongest = std::chrono::seconds(600000);  // what an IMS phone asks for

  /// What outlives a restart. Each array is for normal registrations, then for emergency ones.
  struct Memory {
    Time gap = kNever;
    std::array<Time, 2> longest_grant{};
    std::array<Time, 2> unkept_until{kNever, kNever};

    bool operator==(const Memory&) const = default;
  };

  /// Whether a phone holds a registration of one kind. In doubt, both are true.
  struct Belief {
    bool may_hold;
    bool may_lack;
  };

  Doubt() : gaps_by_address_(kSlots) {
    for (Latest& gap : gaps_by_address_) gap.store(kNever, std::memory_order_relaxed);
  }

  void note_gap(Time now) {
    note(gap_of_all_, now);
    note(last_gap_, now);
  }
  /// For the phones that are reached at that address.
  void note_gap(const net::Address& phone, Time now) {
    note(gaps_by_address_[slot_of(phone)], now);
    note(last_gap_, now);
  }
  void note_grant(bool sos, Time lifetime) {
    extend(kind(sos).longest_grant, std::min(lifetime, kLongest));
  }
  /// A registration for which the table had no room.
  void note_unkept(bool sos, Time expires) { extend(kind(sos).unkept_until, expires); }

  /// `binding` is what the table has of that kind for a phone at `address`, and may be empty.
  Belief about(const Binding& binding, bool sos, const net::Address& address, Time now) const {
    const bool live = binding.live(now);
    Belief belief{live || now < read(kind(sos).unkept_until), !live};
    if (now < read(last_gap_) + duration(sos)) [[unlikely]] {
      const Time gap = std::max(read(gap_of_all_), read(gaps_by_address_[slot_of(address)]));
      if (now < gap + duration(sos)) belief = {true, !live || !binding.is_granted_after(gap)};
    }
    return belief;
  }

  /// How long from `now` some phone's registration of that kind stays in doubt.
  Time left(bool sos, Time now) const {
    const Time gap = read(last_gap_);
    now = std::max(now, gap);
    return std::max({now, gap + duration(sos), read(kind(sos).unkept_until)}) - now;
  }

  /// A gap at one address is remembered as one for all.
  Memory memory() const {
    return {read(last_gap_),
            {read(normal_.longest_grant), read(emergency_.longest_grant)},
            {read(normal_.unkept_until), read(emergency_.unkept_until)}};
  }
  void recall(const Memory& memory, Time now) {
    // The wall clock may have been set back.
    if (memory.gap != kNever) note_gap(std::min(memory.gap, now));
    for (const bool sos : {false, true}) {
      note_grant(sos, memory.longest_grant[sos ? 1 : 0]);
      note_unkept(sos, memory.unkept_until[sos ? 1 : 0]);
    }
  }

 private:
  using Latest = std::atomic<Time>;

  struct Kind {
    Latest longest_grant{Time{}};
    Latest unkept_until{kNever};
  };

  static constexpr size_t kSlots = 1 << 16;

  static size_t slot_of(const net::Address& address) { return net::hash_of(address, 0) % kSlots; }
  static Time read(const Latest& time) { return time.load(std::memory_order_relaxed); }
  static void extend(Latest& time, Time later) {
    Time known = read(time);
    while (known < later && !time.compare_exchange_weak(known, later, std::memory_order_relaxed)) {
    }
  }
  /// It errs a little ahead, so that a worker that tells of a gap at every poll seldom writes.
  static void note(Latest& gap, Time now) {
    if (now > read(gap)) extend(gap, now + std::chrono::milliseconds(10));
  }

  Kind& kind(bool sos) { return sos ? emergency_ : normal_; }
  const Kind& kind(bool sos) const { return sos ? emergency_ : normal_; }
  /// Until an emergency registration has been seen, it may last as long as a normal one.
  Time duration(bool sos) const {
    const Time own = read(kind(sos).longest_grant);
    return std::max(kShortest, own != Time{} ? own : read(normal_.longest_grant));
  }

  Latest last_gap_{kNever};  // of all phones or of any address
  Latest gap_of_all_{kNever};
  Kind normal_;
  Kind emergency_;
  std::vector<Latest> gaps_by_address_;
};

}  // namespace sosgate::control
