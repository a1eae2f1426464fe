#pragma once

#include "dataplane/stages/act.h"
#include "dataplane/stages/media_bypass.h"
#include "dataplane/stages/reassemble.h"
#include "dataplane/stages/send.h"
#include "dataplane/stages/snoop.h"
#include "dataplane/stages/split_mirror.h"
#include "dataplane/worker_setup.h"

namespace sosgate::dataplane {

/// Serves one pair of queues on each port, by taking each burst through the stages. It keeps no
/// transaction: it answers, absorbs or passes.
class Worker final : BatchSink {
 public:
  static constexpr uint16_t kBurst = Burst::kCapacity;

  using Setup = WorkerSetup;

  /// The most buffers that one worker holds, besides those in the ports.
  static size_t buffers_held(const ReassemblySettings& reassembly);

  /// From here until its end, the worker must be polled, or no snapshot can be freed.
  explicit Worker(const Setup& setup);
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker();

  /// Serves one burst from each port, and returns 0 if there was nothing to do.
  size_t poll(Time now);
  /// Passes on all that waits in the ports, unread. After a stall, a request's retransmission may
  /// have got through another way and be ringing: an answer would end that call.
  [[gnu::noinline]] void pass_waiting(Time now);
  /// From now on, polls pass on the fragments that wait, and wait for no stream.
  void stop_holding() { holding_ = false; }
  bool has_backlog() const { return !send_.empty() || reassemble_.fragments_held() != 0; }
  /// Drops, and counts, what the ports have not taken.
  void abandon_backlog();

  const WorkerCounters& counters() const { return counters_; }

 private:
  const Snapshot& snapshot() const { return setup_.shared.current(); }
  template <Side kSide>
  size_t serve(const PollContext& poll);
  template <Side kSide>
  void serve_burst(const PollContext& poll);
  [[gnu::noinline]] size_t serve_mirror(const PollContext& poll);
  size_t fill_batch(const PollContext& poll, Side side, size_t next);
  void finish_batch(const PollContext& poll) override;
  size_t release_expired(const PollContext& poll);
  size_t attend_to_connections(const PollContext& poll);
  void keep_buffers_free(const PollContext& poll);

  WorkerCounters counters_;
  Setup setup_;
  bool holding_ = true;
  Engine engine_;
  Burst burst_;
  Batch batch_;
  Send send_;
  MediaBypass bypass_;
  Act act_;
  Reassemble reassemble_;
  Snoop snoop_;
  std::unique_ptr<SplitMirror> split_mirror_;  // for a mirror port
};

}  // namespace sosgate::dataplane
