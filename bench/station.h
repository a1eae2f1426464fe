#pragma once

#include <future>

#include "bench/measure.h"
#include "control/calls/ring_feed.h"
#include "dataplane/cores.h"
#include "dataplane/memory_wire.h"
#include "tests/support/gate.h"

namespace sosgate::bench {

/// Ring ports for two workers, which hold a whole corpus. All measurements share them.
dataplane::MemoryWire& shared_wire();

/// Lets a corpus arrive on one queue. It is in memory before any clock starts.
void load(const Corpus& corpus, size_t queue);
/// Takes what has left, and checks each frame against `corpus`.
void unload(const Corpus& corpus, size_t queue);
/// The same where all pass to the core, some with priority.
void unload_in_any_order(const Corpus& corpus);

/// Resident, or reserved in DPDK's heap.
double bytes_in_use();
double mean_frame_size(const Corpus& corpus);

/// A worker's ring to the call tracker. It is emptied outside the timed part, as the tracker's own
/// core would do.
class CallRing {
 public:
  void attach(dataplane::Worker::Setup& setup) const { setup.shared.call_feeds = feeds_; }
  void empty() {
    while (feed_.take()) {
    }
  }

 private:
  control::RingFeed feed_{control::CallRole::kWorkers, nullptr};
  std::array<CallFeed*, 2> feeds_{&feed_, &feed_};  // for whichever queue the worker has
};

/// The worker's whole loop over `corpus`: `ns` for each frame, and the mean frame's `bytes`.
Figures time_worker(test::Gate& gate, const Corpus& corpus, uint16_t queue = 0,
                    const std::function<void()>& before_each_pass = {}, bool tracks_calls = true);

/// The same loop with the least that any responder must do.
Figures time_floor(const Corpus& corpus);
/// A loop that only reads each frame's IP header and forwards it.
Figures time_forwarder(const Corpus& corpus);

template <typename Work>
auto on_core(uint32_t core, Work work) {
  return std::async(std::launch::async, [=] {
    require(dataplane::run_on({core}).ok() && rte_thread_register() == 0,
            "a thread cannot be pinned");
    auto result = work();
    rte_thread_unregister();
    return result;
  });
}

}  // namespace sosgate::bench
