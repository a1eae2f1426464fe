#pragma once

#include "dataplane/responder.h"
#include "dataplane/stages/priority_classifier.h"
#include "dataplane/stages/refusals.h"
#include "dataplane/stages/report.h"
#include "dataplane/stages/send.h"
#include "dataplane/stages/silence_watch.h"
#include "dataplane/stages/takeover.h"
#include "dataplane/worker_setup.h"
#include "sosgate/engine/retransmission_filter.h"

namespace sosgate::dataplane {

/// The fourth stage: carries the verdicts out, and counts each frame under its reason. A packet
/// group is answered, absorbed or passed, with priority or without.
class Act {
 public:
  Act(const WorkerSetup& setup, Send& send, WorkerCounters& counters);

  void on(const PollContext& poll, const Batch& batch);

  bool tracing() const { return report_.tracing(); }
  void refill_reserve() { responder_.refill(); }
  Takeover& takeover() { return takeover_; }
  SilenceWatch& silence_watch() { return silence_watch_; }

 private:
  /// A shortcut for most frames. Returns how many groups it has passed, from the first on.
  size_t pass_routine(const PollContext& poll, Side side, std::span<const PacketGroup> groups);
  void on(const PollContext& poll, Side side, const PacketGroup& group);
  /// False unless it is of a connection that has been taken over.
  [[gnu::noinline]] bool absorb_segment(const PollContext& poll, Side side, PacketGroup group);
  /// The ways in which what has gone before changes a verdict.
  void review(const PollContext& poll, MessageContext& message);
  /// For a group from the core, where emergency INVITEs are followed.
  [[gnu::noinline]] void pass_or_replace(const PollContext& poll, PacketGroup group);
  /// Each returns the reason that the group counts under.
  Reason carry_out(const PollContext& poll, const PacketGroup& group);
  Reason answer(const PollContext& poll, const PacketGroup& group);
  Reason replace(const PollContext& poll, const PacketGroup& group, Priority priority);
  /// Takes the group's frames over, unless it fails.
  bool send_answer(const PollContext& poll, const PacketGroup& group, Priority priority);
  /// False in monitor mode, where the group is to pass after all.
  bool enforces(const PollContext& poll);
  bool absorb(const PollContext& poll, const PacketGroup& group);

  /// For a message from the access side.
  void pass_message(const PollContext& poll, const PacketGroup& group, Priority priority);
  void pass(const PollContext& poll, Side side, const PacketGroup& group, Priority priority);
  /// Has what waits of the group's flow go first, or else tells that the group must not.
  [[gnu::noinline]] Priority keep_order(const PollContext& poll, Side side,
                                        const PacketGroup& group);

  [[gnu::noinline]] void let_pacer_see(const PollContext& poll, size_t position);

  Send& send_;
  WorkerCounters& counters_;
  Pacer* pacer_;
  uint16_t mtu_;
  uint32_t datagram_id_ = 0;
  Report report_;
  Responder responder_;
  CallTap tap_;
  PriorityClassifier classifier_;
  RetransmissionFilter retransmissions_;
  Refusals refusals_;
  Takeover takeover_;
  SilenceWatch silence_watch_;
};

}  // namespace sosgate::dataplane
