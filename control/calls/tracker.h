#pragma once

#include <absl/container/node_hash_map.h>

#include <functional>
#include <set>

#include "control/calls/call.h"
#include "sosgate/base/expiring_set.h"

namespace sosgate::control {

/// Follows each emergency call to its end. It gives a call's record once the result is known, and
/// again when that changes or the call ends. It does no I/O, reads no clock, and holds a bounded
/// number of calls. One thread at a time uses it.
class CallTracker {
 public:
  static constexpr size_t kCapacity = 32'768;

  class Listener {
   public:
    /// An earlier revision has shown `attempts_known` of its attempts.
    virtual void on_record(CallRecord record, size_t attempts_known) = 0;
    /// Each whole message of a call.
    virtual void on_message(const Sighting& /*sighting*/, std::string_view /*text*/) {}
    /// Added to the time of an event, it gives the time since 1970.
    virtual Time clock_offset() const { return {}; }

   protected:
    ~Listener() = default;
  };

  explicit CallTracker(Listener& listener, size_t capacity = kCapacity)
      : listener_(listener), capacity_(capacity) {}

  void take(const CallEvent& event);
  /// All events up to `now` have been taken.
  void advance(Time now);
  /// Nothing more will be seen. Calls with no result yet are `unknown`.
  void close();

  /// Those that ring, are answered, or still await a response.
  void for_each_under_way(const std::function<void(const Call&, bool is_answered)>& visit) const;
  size_t size() const { return calls_.size(); }
  /// The calls that had to make room before their end.
  uint64_t evicted() const { return evicted_; }

 private:
  /// What of a record is worth another line.
  struct Summary {
    CallResult result;
    CallRecord::Number status;
    size_t attempts;
    bool complete;
    CallRecord::Number core_status;

    bool operator==(const Summary&) const = default;
  };

  struct Entry {
    Call call;
    Time due{};
    /// It has failed, and is kept only for a retry or a late response.
    bool is_spare = false;
    Time clock_offset{};
    uint32_t revisions = 0;
    std::optional<Summary> published;
  };

  using Agenda = std::set<std::pair<Time, uint64_t>>;

  Entry* entry_for(const CallEvent& event);
  Agenda& agenda_of(const Entry& entry) { return entry.is_spare ? spare_ : under_way_; }
  void schedule(uint64_t key, Entry& entry, Time due, bool is_spare);
  void look_at(uint64_t key, Time now);
  void publish(Entry& entry, CallResult result, bool complete);
  /// Before its time. True if that loses its result or its end.
  bool finish(uint64_t key);
  void forget(uint64_t key);

  Listener& listener_;
  size_t capacity_;
  absl::node_hash_map<uint64_t, Entry> calls_;
  Agenda under_way_;
  Agenda spare_;
  /// Calls and their transactions, so that a late copy of a message does not bring one back.
  ExpiringSet forgotten_{1 << 17};
  uint64_t evicted_ = 0;
  sip::Message message_;
};

}  // namespace sosgate::control
