#pragma once

#include <atomic>
#include <string_view>

#include "sosgate/engine/engine.h"

struct rte_rcu_qsbr;

namespace sosgate {

/// Takes the 200s to REGISTERs off the fast path.
class RegistrarQueue {
 public:
  virtual ~RegistrarQueue() = default;

  /// Copies `headers` without waiting. False if there is no room.
  virtual bool offer(size_t reader, std::string_view headers, const net::Endpoint& phone,
                     Time now) = 0;
};

/// Hears of each verdict, on the thread that reached it.
class Observer {
 public:
  virtual ~Observer() = default;
  virtual void on_verdict(const Snapshot& snapshot, Engine& engine, Reason reason, Time now) = 0;
};

/// What the control plane gives to the threads that decide.
struct SharedState {
  const std::atomic<const Snapshot*>* snapshot = nullptr;
  /// Guards the snapshot and the registrations. A reader's index is its thread id here.
  rte_rcu_qsbr* rcu = nullptr;
  Ceiling* ceiling = nullptr;
  // Both null unless registrations are learned.
  Registrations* registrations = nullptr;
  RegistrarQueue* registrar = nullptr;

  Engine::Parts engine_parts(size_t reader) const { return {reader, registrations, ceiling}; }
};

}  // namespace sosgate
