#pragma once

#include <atomic>
#include <string_view>

#include "sosgate/engine/call_feed.h"
#include "sosgate/engine/engine.h"
#include "sosgate/priority/passed_transactions.h"

struct rte_rcu_qsbr;

namespace sosgate {

/// Takes the 200s to REGISTERs off the fast path.
class RegistrationQueue {
 public:
  virtual ~RegistrationQueue() = default;

  /// Copies `headers` without waiting. False if there is no room.
  virtual bool offer(size_t reader, std::string_view headers, const net::Endpoint& phone,
                     Time now) = 0;
  /// Up to now, such 200s may have reached phones unseen. Any thread may say so.
  virtual void note_gap(Time now) = 0;
  /// The same, but only to that address.
  virtual void note_gap_at(const net::Address& phone, Time now) = 0;
};

/// Hears of verdicts, on the thread that reached them. It must not wait or allocate.
class Observer {
 public:
  virtual ~Observer() = default;

  /// For each request whose verdict `is_notable`; while it `wants_frames`, for all.
  virtual void on_verdict(const Snapshot& snapshot, MessageContext& request, Time now) = 0;
  /// While it `wants_frames`, for each frame, with its index in its datagram. `held` is null if
  /// they hold no message.
  virtual void on_frame(const Snapshot& /*snapshot*/, Bytes /*frame*/, size_t /*index*/,
                        MessageContext* /*held*/, Reason /*reason*/, Time /*now*/) {}

  bool wants_frames() const { return wants_frames_.load(std::memory_order_relaxed); }

 protected:
  std::atomic<bool> wants_frames_{false};
};

/// What the control plane gives to the threads that decide.
struct SharedState {
  const std::atomic<const Snapshot*>* snapshot = nullptr;
  /// Guards the snapshot and the registrations. A reader's index is its thread id here.
  rte_rcu_qsbr* rcu = nullptr;
  Ceiling* ceiling = nullptr;
  PriorityTable* priorities = nullptr;
  PassedTransactions* passed = nullptr;
  // Both null unless registrations are learned.
  Registrations* registrations = nullptr;
  RegistrationQueue* registration_queue = nullptr;
  std::span<CallFeed* const> call_feeds;  // by reader; none if no call is tracked

  /// For an RCU reader. It lasts until the reader's next quiescent state.
  const Snapshot& current() const { return *snapshot->load(std::memory_order_acquire); }
  CallFeed* call_feed(size_t reader) const {
    return call_feeds.empty() ? nullptr : call_feeds[reader];
  }
  Engine::Parts engine_parts(size_t reader) const {
    return {reader, registrations, ceiling, priorities};
  }
};

}  // namespace sosgate
