#pragma once

#include <memory>
#include <vector>

#include "control/observe/recorder.h"
#include "control/observe/tally.h"
#include "control/publisher.h"
#include "control/status.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::control {

/// Watches the verdicts of all readers: tallies them, records them, and traces frames on request.
/// The control thread calls it; each reader gets an observer of its own, which never waits.
class Telemetry {
 public:
  static constexpr size_t kMaxTraced = 10'000;

  static size_t megabytes_for(size_t readers) {
    return readers * (Recorder::kQueueMegabytes + kTraceMegabytes + 1);
  }
  static absl::StatusOr<std::unique_ptr<Telemetry>> create(const RecordSettings& records,
                                                           const Rcu& rcu, size_t readers);

  Telemetry(const Telemetry&) = delete;
  Telemetry& operator=(const Telemetry&) = delete;
  ~Telemetry();

  std::vector<Observer*> observers() const;
  /// Null if nothing is recorded.
  Recorder* recorder() const { return recorder_.get(); }
  /// The emergency verdicts by reason, service and network.
  Json verdicts() const;
  /// Those of the workers, by framing and by any answer that could not be sent.
  Json carried() const;

  /// `request` has `count`, and may have `reasons`, `source` and `emergency`. One trace runs at a
  /// time.
  absl::Status start_trace(const Json& request);
  /// What has been traced since the last call.
  Json read_trace();
  /// Ends a trace that no one reads.
  void tick();
  void end_trace();

 private:
  static constexpr size_t kTraceMegabytes = 4;

  struct Trace;
  class ReaderObserver;

  explicit Telemetry(const Rcu& rcu);

  std::unique_ptr<Recorder> recorder_;
  std::vector<std::unique_ptr<ReaderObserver>> observers_;
  std::unique_ptr<Trace> trace_;
  Retired<std::unique_ptr<Trace>> retired_;
  Time last_read_{};
};

}  // namespace sosgate::control
