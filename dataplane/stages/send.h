#pragma once

#include <array>

#include "dataplane/transmit_queue.h"

namespace sosgate::dataplane {

/// The last stage: what waits to leave each port.
class Send {
 public:
  Send(const std::array<PortTraits, 2>& ports, uint16_t queue, WorkerCounters& counters)
      : queues_{TransmitQueue(ports[kAccess], queue, counters.ports[kAccess]),
                TransmitQueue(ports[kCore], queue, counters.ports[kCore])} {}

  TransmitQueue& to(Side side) { return queues_[side]; }

  TransmitQueue& onward_from(Side side) { return to(side == kAccess ? kCore : kAccess); }

  void flush(Time now) {
    queues_[kCore].flush(now);
    queues_[kAccess].flush(now);
  }
  /// Frees the buffers of up to `count` ordinary frames, at each port that does not keep up.
  void shed(size_t count) {
    for (TransmitQueue& queue : queues_) {
      if (queue.congested()) queue.shed(count);
    }
  }
  void abandon() {
    for (TransmitQueue& queue : queues_) queue.abandon();
  }

  bool empty() const { return queues_[kAccess].empty() && queues_[kCore].empty(); }
  bool congested() const { return queues_[kAccess].congested() || queues_[kCore].congested(); }

 private:
  std::array<TransmitQueue, 2> queues_;
};

}  // namespace sosgate::dataplane
