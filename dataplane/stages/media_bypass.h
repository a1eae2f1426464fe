#pragma once

#include "dataplane/stages/batch.h"
#include "dataplane/stages/send.h"
#include "dataplane/worker_setup.h"

namespace sosgate::dataplane {

/// A shortcut past all other stages, for a run of frames that are not guarded, such as media. It is
/// taken between two batches, so that all frames keep their order.
class MediaBypass {
 public:
  /// After so many such frames in a row, a batch ends early, in the hope of more.
  static constexpr size_t kWorthwhile = 6;

  MediaBypass(const WorkerSetup& setup, Send& send, WorkerCounters& counters)
      : priorities_(*setup.shared.priorities),
        send_(send),
        counters_(counters),
        paced_(setup.pacer != nullptr) {}

  /// Passes frames from the one at `first` on. Returns the first that is left.
  size_t from(const PollContext& poll, Side side, Burst& burst, size_t first);

 private:
  PriorityTable& priorities_;
  Send& send_;
  WorkerCounters& counters_;
  bool paced_;
};

}  // namespace sosgate::dataplane
