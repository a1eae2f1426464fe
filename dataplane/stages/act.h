#pragma once

#include "dataplane/responder.h"
#include "dataplane/stages/rank.h"
#include "dataplane/stages/report.h"
#include "dataplane/stages/send.h"
#include "dataplane/worker_setup.h"

namespace sosgate::dataplane {

/// The fourth stage: carries the verdicts out, and counts each frame under its reason. A parcel is
/// answered, absorbed or passed, with priority or without.
class Act {
 public:
  Act(const WorkerSetup& setup, Send& send, WorkerCounters& counters);

  void on(const Round& round, const Batch& batch);

  bool tracing() const { return report_.tracing(); }
  void refill_reserve() { responder_.refill(); }

 private:
  /// A shortcut for most frames. Returns how many parcels it has passed, from the first on.
  size_t pass_routine(const Round& round, Side side, std::span<const Parcel> parcels);
  void on(const Round& round, Side side, const Parcel& parcel);
  /// Each returns the reason that the parcel counts under.
  Reason carry_out(const Round& round, const Parcel& parcel);
  Reason answer(const Round& round, const Parcel& parcel);
  /// False in monitor mode, where the parcel is to pass after all.
  bool enforces(const Round& round);
  bool absorb(const Round& round, const Parcel& parcel);

  void pass(const Round& round, Side side, const Parcel& parcel, Priority priority);
  /// Has what waits of the parcel's flow go first, or else tells that the parcel must not.
  [[gnu::noinline]] Priority keep_order(const Round& round, Side side, const Parcel& parcel);

  [[gnu::noinline]] void let_pacer_see(const Round& round, size_t position);

  Send& send_;
  WorkerCounters& counters_;
  Pacer* pacer_;
  uint16_t mtu_;
  uint32_t datagram_id_ = 0;
  Report report_;
  Responder responder_;
  Rank rank_;
};

}  // namespace sosgate::dataplane
