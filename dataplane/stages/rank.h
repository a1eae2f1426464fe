#pragma once

#include "dataplane/stages/batch.h"
#include "dataplane/transmit_queue.h"
#include "sosgate/overload/flood_guard.h"

namespace sosgate::dataplane {

/// Tells the priority of each parcel. An emergency request that passes earns favours for its call,
/// its flow and after a REGISTER its phone's ESP, so that all of its transactions have priority,
/// both ways (TS 24.229 §5.2.10.1). Each favour has an end, and the flood limits hold within it.
class Rank {
 public:
  Rank(Favours& favours, WorkerCounters& counters) : favours_(favours), counters_(counters) {}

  /// Rules out that frames are favoured, by their phone's address. It holds until `of` is asked.
  class Sieve {
   public:
    Sieve(Favours& favours, const Round& round)
        : favours_(favours.any(round.second) ? &favours : nullptr),
          pools_(round.snapshot.emergency_pools.empty() ? nullptr
                                                        : &round.snapshot.emergency_pools),
          second_(round.second) {}

    bool catches(const net::Address& phone) const {
      return (favours_ != nullptr && favours_->concern(phone, second_)) ||
             (pools_ != nullptr && pools_->contains(phone));
    }

   private:
    Favours* favours_;
    const net::PrefixSet* pools_;
    Favours::Seconds second_;
  };

  Sieve sieve(const Round& round) const { return {favours_, round}; }

  /// Of a parcel that passes.
  [[gnu::noinline]] Priority of(const Round& round, Side side, const Parcel& parcel);
  /// Of the answer to a request.
  Priority of_answer(const Round& round, Case& request) {
    return request.verdict.urgent && admit(round, request) ? Priority::kEmergency
                                                           : Priority::kOrdinary;
  }
  /// Of an emergency request that passes after all, when `of_answer` has given `answer`.
  Priority of_unanswered(const Round& round, const Parcel& parcel, Priority answer) {
    return of_emergency(round, parcel, answer == Priority::kEmergency);
  }
  /// Whether so many frames that wait of a parcel's flow may go first with it.
  bool may_promote(const Round& round, Side side, const Parcel& parcel, size_t frames);

 private:
  /// Whose a parcel is.
  struct Owner {
    uint64_t phone;
    uint64_t flow;  // 0 for none
    bool flow_is_datagram;
  };

  bool concerns(const Round& round, Side side, const framing::Contents& contents) const;
  Owner owner_of(const Round& round, Side side, const framing::Contents& contents) const;

  bool admit(const Round& round, Case& request);
  [[gnu::noinline]] Priority of_emergency(const Round& round, const Parcel& parcel, bool admitted);
  Priority of_other(const Round& round, Side side, const Parcel& parcel);
  // Each returns the key of the message's call, if that is favoured; else 0.
  uint64_t call_of(const Round& round, Side side, const Owner& owner, const Parcel& parcel);
  uint64_t follow(const Round& round, Side side, const Owner& owner, sip::Message& message);
  /// How long a call has after this message, if it had `left`.
  Favours::Seconds time_after(const Round& round, Side side, uint64_t phone, uint64_t call,
                              sip::Message& message, Favours::Seconds left);
  bool has_company(const Round& round, uint64_t phone) const;
  void on_answered(const Round& round, uint64_t phone, uint64_t call);
  void on_hung_up(const Round& round, uint64_t phone, uint64_t call);
  bool is_favoured(const Round& round, Side side, const Owner& owner,
                   const framing::Contents& contents) const;
  bool allows(const Round& round, Side side, uint64_t phone, uint64_t key, size_t frames = 1);

  Favours& favours_;
  WorkerCounters& counters_;
  FloodGuard requests_;
  FloodGuard frames_;
  sip::Message stray_;
};

}  // namespace sosgate::dataplane
