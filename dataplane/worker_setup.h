#pragma once

#include <rte_mbuf.h>

#include <array>

#include "dataplane/fail_open/wire_lease.h"
#include "dataplane/port.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::dataplane {

/// Stands for a wire that takes each frame at once, so that nothing waits and nothing overtakes.
class Pacer {
 public:
  /// What the frame at `position` of the burst has brought about is next. All before it is sent.
  virtual void before(size_t position) = 0;
  /// A frame that arrived is passed on with priority.
  virtual void passes_first(const rte_mbuf* frame) = 0;

 protected:
  ~Pacer() = default;
};

struct WorkerSetup {
  uint16_t index = 0;  // of its queues, and as a reader of the shared state
  std::array<PortTraits, 2> ports;
  rte_mempool* pool = nullptr;
  SharedState shared;
  uint16_t mtu = 1500;
  ReassemblySettings reassembly;
  StreamSettings streams;
  Observer* observer = nullptr;
  WireLease lease;
  Pacer* pacer = nullptr;  // none on a real wire
};

}  // namespace sosgate::dataplane
