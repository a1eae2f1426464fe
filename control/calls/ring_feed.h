#pragma once

#include "control/byte_queue.h"
#include "control/calls/event.h"
#include "sosgate/priority/flood_guard.h"

namespace sosgate::control {

/// Takes one thread's events to the tracker's, through a ring. Copying a call costs more than its
/// 380 does. So the calls that are answered here are taken only up to a rate, and into only half of
/// the ring: a flood of them slows no worker, and leaves room for those that went on to the core.
class RingFeed final : public CallFeed {
 public:
  static constexpr size_t kMegabytes = 4;

  /// `registrations` may be null.
  RingFeed(CallRole role, const Registrations* registrations)
      : role_(role), registrations_(registrations) {}

  /// For a capture, whose reader can wait.
  void take_all_answered() { answered_rate_.reset(); }

  bool admit(const Snapshot& snapshot, MessageContext& request, bool is_answered,
             Time now) override;
  void count_flood() override { flood_.add(); }
  bool open(const Sighting& sighting, MessageContext& request, Handling handling) override;
  void add(const Sighting& sighting, const sip::Message::Parts& text) override;
  bool add_rescue(uint64_t call, const sip::Headers& message, Time now) override;
  void add_attempt(uint64_t call, uint64_t attempt, std::string_view hop, Time now) override;
  void add_response(uint64_t call, uint64_t attempt, uint32_t status, Time now) override;

  // For the tracker's thread.
  std::optional<CallEvent> take();

  // For any thread: the messages that were beyond the flood limits, and those that found no room.
  uint64_t lost_to_flood() const { return flood_.get(); }
  uint64_t lost_to_queue() const { return queue_full_.get(); }

 private:
  bool has_room_for(uint64_t call, Time now);
  bool push(const CallEvent::Head& head, const sip::Message::Parts& facts,
            const sip::Message::Parts& text);

  ByteQueue ring_ = ByteQueue::on_heap(kMegabytes);
  CallRole role_;
  const Registrations* registrations_;
  std::optional<Rate> answered_rate_ = Rate(5000, 250);
  Time answered_full_at_{};
  FloodGuard floods_;
  Counter flood_;
  Counter queue_full_;
};

}  // namespace sosgate::control
