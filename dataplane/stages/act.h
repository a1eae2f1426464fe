#pragma once

#include "dataplane/responder.h"
#include "dataplane/stages/report.h"
#include "dataplane/stages/send.h"
#include "dataplane/worker_setup.h"
#include "sosgate/overload/flood_guard.h"

namespace sosgate::dataplane {

/// The fourth stage: carries the verdicts out, and counts each frame under its reason. A parcel is
/// answered, absorbed or passed, with priority or without.
class Act {
 public:
  Act(const WorkerSetup& setup, Send& send, WorkerCounters& counters);

  void on(const Round& round, const Batch& batch);
  void pass_from_core(const Round& round, Frames frames);

  bool tracing() const { return report_.tracing(); }
  void refill_reserve() { responder_.refill(); }

 private:
  void on(const Round& round, const Parcel& parcel);
  void count(const Parcel& parcel, Reason reason);
  /// Each returns the reason that the parcel counts under.
  Reason carry_out(const Round& round, const Parcel& parcel);
  Reason answer(const Round& round, const Parcel& parcel);
  Reason pass(const Parcel& parcel, Priority priority);
  Priority priority_of(const Round& round, const Parcel& parcel);
  [[gnu::noinline]] void let_pacer_see(const Round& round, size_t position);

  Send& send_;
  WorkerCounters& counters_;
  Pacer* pacer_;
  uint16_t mtu_;
  uint32_t datagram_id_ = 0;
  Report report_;
  Responder responder_;
  FloodGuard flood_guard_;
};

}  // namespace sosgate::dataplane
