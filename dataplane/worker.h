#pragma once

#include <array>
#include <optional>

#include "dataplane/reassembler.h"
#include "dataplane/register_watch.h"
#include "dataplane/responder.h"
#include "dataplane/transmit_queue.h"
#include "sosgate/engine/counters.h"
#include "sosgate/engine/shared_state.h"
#include "sosgate/overload/flood_guard.h"

namespace sosgate::dataplane {

/// The packet headers and the request line: all that is read of an ordinary frame.
inline void prefetch_start(const uint8_t* frame) {
  for (size_t at = 0; at < 192; at += 64) __builtin_prefetch(frame + at);
}

/// The rest of the SIP headers. In a run of requests whose headers are needed, those of a later
/// frame are fetched while one is served.
inline void prefetch_headers(const uint8_t* frame) {
  for (size_t at = 192; at < 1024; at += 64) __builtin_prefetch(frame + at);
}

inline constexpr size_t kPrefetchDistance = 2;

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
  void inspect(rte_mbuf* frame);
  void decide(Frames frames, const net::Packet& datagram);
  Reason answer(Frames frames, const net::Packet& datagram, Reason reason);
  void pass(Frames frames, Priority priority);
  void pass_unread(Frames frames, Reason reason, Priority priority);
  void trace(Frames frames, Engine* engine, Reason reason);
  void count(Frames frames, Reason reason);
  Priority priority_of_request();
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
  Engine engine_;
  TransmitQueue to_access_;
  TransmitQueue to_core_;
  Responder responder_;
  Reassembler fragments_;
  FloodGuard flood_guard_;
  FrameReader reader_;
  FrameReader trace_reader_;  // the other may still hold what is being decided
  std::optional<RegisterWatch> register_watch_;
};

}  // namespace sosgate::dataplane
