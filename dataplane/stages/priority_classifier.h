#pragma once

#include "dataplane/stages/batch.h"
#include "dataplane/stages/call_tap.h"
#include "dataplane/transmit_queue.h"
#include "sosgate/priority/flood_guard.h"

namespace sosgate::dataplane {

/// Tells the priority of each packet group. An emergency request that passes earns grants for its
/// call, its flow and after a REGISTER its phone's ESP, so that all of its transactions have
/// priority, both ways (TS 24.229 §5.2.10.1). Each grant has an end, and the flood limits hold
/// within it. The call tracker hears of the messages that it finds to be of such a call.
class PriorityClassifier {
 public:
  PriorityClassifier(PriorityTable& priorities, CallTap& tap, WorkerCounters& counters)
      : priorities_(priorities), tap_(tap), counters_(counters) {}

  /// Rules out that frames have priority, by their phone's address. It holds until `of` is asked.
  class Sieve {
   public:
    Sieve(PriorityTable& priorities, const PollContext& poll)
        : priorities_(priorities.any(poll.second) ? &priorities : nullptr),
          pools_(poll.snapshot.emergency_pools.empty() ? nullptr : &poll.snapshot.emergency_pools),
          second_(poll.second) {}

    bool catches(const net::Address& phone) const {
      return (priorities_ != nullptr && priorities_->concern(phone, second_)) ||
             (pools_ != nullptr && pools_->contains(phone));
    }

   private:
    PriorityTable* priorities_;
    const net::PrefixSet* pools_;
    PriorityTable::Seconds second_;
  };

  Sieve sieve(const PollContext& poll) const { return {priorities_, poll}; }

  /// Of a group that passes.
  [[gnu::noinline]] Priority of(const PollContext& poll, Side side, const PacketGroup& group);
  /// Of the answer to a request.
  Priority of_answer(const PollContext& poll, MessageContext& request) {
    return request.verdict.urgent && admit(poll, request) ? Priority::kEmergency
                                                          : Priority::kOrdinary;
  }
  /// Of an emergency request that passes after all, when `of_answer` has given `answer`.
  Priority of_unanswered(const PollContext& poll, const PacketGroup& group, Priority answer) {
    return of_emergency(poll, group, answer == Priority::kEmergency);
  }
  /// Whether so many frames that wait of a group's flow may go first with it.
  bool may_promote(const PollContext& poll, Side side, const PacketGroup& group, size_t frames);

 private:
  /// The phone and the flow that a group belongs to.
  struct Owner {
    uint64_t phone;
    uint64_t flow;  // 0 for none
    bool flow_is_datagram;
  };

  bool concerns(const PollContext& poll, Side side, const framing::Contents& contents) const;
  Owner owner_of(const PollContext& poll, Side side, const framing::Contents& contents) const;

  bool admit(const PollContext& poll, MessageContext& request);
  [[gnu::noinline]] Priority of_emergency(const PollContext& poll, const PacketGroup& group,
                                          bool admitted);
  Priority of_other(const PollContext& poll, Side side, const PacketGroup& group);
  void follow_test_call(const PollContext& poll, MessageContext& request);
  /// Null if the group shows none.
  sip::Message* message_in(const PacketGroup& group);
  /// The key of the message's call, if that has priority; else 0.
  uint64_t call_of(const PollContext& poll, Side side, const Owner& owner,
                   const PacketGroup& group);
  /// Renews or shortens the call's grants. False if it has none.
  bool follow(const PollContext& poll, Side side, const Owner& owner, uint64_t call,
              sip::Message& message);
  /// How long a call has after this message, if it had `left`.
  PriorityTable::Seconds time_after(const PollContext& poll, Side side, uint64_t phone,
                                    uint64_t call, sip::Message& message,
                                    PriorityTable::Seconds left);
  bool has_concurrent_calls(const PollContext& poll, uint64_t phone) const;
  void on_answered(const PollContext& poll, uint64_t phone, uint64_t call);
  void on_hung_up(const PollContext& poll, uint64_t phone, uint64_t call);
  bool has_priority(const PollContext& poll, Side side, const Owner& owner,
                    const framing::Contents& contents) const;
  bool allows(const PollContext& poll, Side side, uint64_t phone, uint64_t key, size_t frames = 1);

  PriorityTable& priorities_;
  CallTap& tap_;
  WorkerCounters& counters_;
  FloodGuard requests_;
  FloodGuard frames_;
  sip::Message unguarded_message_;
};

}  // namespace sosgate::dataplane
