#pragma once

#include <optional>

#include "dataplane/memory_wire.h"
#include "tests/support/frames.h"
#include "tests/support/gate.h"

namespace sosgate::test {

using FrameList = std::vector<Frame>;

/// Frees the mbufs.
FrameList take_frames(dataplane::MemoryWire& wire, Side side, size_t queue, size_t max = SIZE_MAX);

/// One worker on ring ports, polled by the test. At its end it checks that no mbuf has leaked.
class Rig : public Gate {
 public:
  struct Output {
    FrameList access;
    FrameList core;
  };

  explicit Rig(const std::string& config = config_with(kRedirectAll), size_t buffers = 4096,
               uint32_t ring_size = 1024);
  Rig(const Rig&) = delete;
  Rig& operator=(const Rig&) = delete;
  ~Rig();

  /// Lets frames arrive, without polling.
  void put(const FrameList& frames, Side side = kAccess) const;
  FrameList take(Side side, size_t max = SIZE_MAX) const {
    return take_frames(*wire, side, 0, max);
  }
  /// Polls until nothing is left to do, and takes all that was sent.
  Output settle();
  Output send(const FrameList& frames, Side side = kAccess);
  Output dial(const Request& request, const Path& path = {}) {
    return send(frames_of(path, request.text()));
  }

  /// The worker polls meanwhile, since a reload waits for it.
  absl::Status reload_live(const std::string& config);

  uint64_t count(Reason reason) const { return worker->counters().reasons.of(reason).get(); }
  uint64_t count(Event event) const { return worker->counters().events.of(event).get(); }
  uint64_t count(Side side, Drop drop) const {
    return worker->counters().ports[side].drops.of(drop).get();
  }

  std::unique_ptr<dataplane::MemoryWire> wire;
  std::optional<dataplane::Worker> worker;
};

}  // namespace sosgate::test
