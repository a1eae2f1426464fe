#pragma once

#include <array>
#include <optional>

#include "dataplane/reassembler.h"
#include "dataplane/register_watch.h"
#include "dataplane/responder.h"
#include "dataplane/transmit_queue.h"
#include "sosgate/engine/counters.h"
#include "sosgate/engine/pipeline.h"
#include "sosgate/engine/shared_state.h"
#include "sosgate/overload/flood_guard.h"

namespace sosgate::dataplane {

/// Serves one pair of queues on each port. It keeps no transaction: it answers, absorbs or passes.
class Worker final : Reassembler::Owner {
 public:
  static constexpr uint16_t kBurst = 32;

  struct Setup {
    uint16_t index = 0;  // of its queues, and as a reader of the shared state
    std::array<PortTraits, 2> ports;
    rte_mempool* pool = nullptr;
    SharedState shared;
    uint16_t mtu = 1500;
    ReassemblySettings reassembly;
    Observer* observer = nullptr;
  };

  /// The most buffers that one worker holds, besides those in the ports.
  static size_t buffers_held(const ReassemblySettings& reassembly);

  /// From here until its end, the worker must be polled, or no snapshot can be freed.
  explicit Worker(const Setup& setup);
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker();

  /// Serves one burst from each port, and returns 0 if there was nothing to do.
  size_t poll(Time now);
  /// From now on, polls pass on the fragments that wait.
  void stop_holding() { holding_ = false; }
  bool has_backlog() const {
    return !to_access_.empty() || !to_core_.empty() || fragments_.held() != 0;
  }
  /// Drops, and counts, what the ports have not taken.
  void abandon_backlog();

  const WorkerCounters& counters() const { return counters_; }

 private:
  size_t release_expired();
  size_t serve_access();
  size_t serve_core();
  // `burst` is what is left of one, from the lane's frame on.
  Pipeline::Holds open_pair(Frames burst, Pipeline::Lane& lane);
  [[gnu::noinline]] void close_other(Frames burst, Pipeline::Lane& lane);
  [[gnu::noinline]] void decide(Frames frames, const net::Packet& datagram);
  void act(Frames frames, const net::Packet& datagram, Engine& engine);
  Reason answer(Frames frames, const net::Packet& datagram, Engine& engine);
  void pass(Frames frames, Priority priority);
  void pass_unread(Frames frames, Reason reason, Priority priority);
  [[gnu::noinline]] void trace(Frames frames, Engine* engine, Reason reason);
  void count(Frames frames, Reason reason);
  Priority priority_of(Engine& engine);
  Priority unless_flooding(bool admitted);
  void keep_buffers_free();

  void on_whole(Frames frames, const net::Packet& datagram) override { decide(frames, datagram); }
  void on_given_up(Frames frames, Reason reason, const net::Address& source, bool urgent) override;

  WorkerCounters counters_;
  Setup setup_;
  const Snapshot* snapshot_ = nullptr;
  Time now_{};
  bool holding_ = true;
  bool tracing_ = false;
  bool fragment_in_lanes_ = false;  // the reassembler does not know of it yet
  TransmitQueue to_access_;
  TransmitQueue to_core_;
  Responder responder_;
  Reassembler fragments_;
  FloodGuard flood_guard_;
  FrameReader reader_;
  FrameReader trace_reader_;  // the other may still hold what is being decided
  std::optional<RegisterWatch> register_watch_;
  Pipeline pipeline_;
  Engine engine_;  // for what the pipeline does not take
};

}  // namespace sosgate::dataplane
