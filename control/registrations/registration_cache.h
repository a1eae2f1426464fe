#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <vector>

#include "control/byte_queue.h"
#include "control/registrations/change_log.h"
#include "control/registrations/learner.h"
#include "control/registrations/ue_matcher.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::control {

/// Knows which phones are registered. It joins the table, its matcher, its learner, its doubt and
/// its change log to the threads that use them: workers ask without locks, and queue the responses
/// that it learns from; another thread calls `catch_up`.
class RegistrationCache final : public Registrations, public RegistrationQueue {
 public:
  static size_t megabytes_for(uint32_t capacity, size_t readers);
  static absl::StatusOr<std::unique_ptr<RegistrationCache>> create(const Rcu& rcu,
                                                                   uint32_t capacity,
                                                                   size_t readers);

  bool may_hold_emergency(const net::Address& source) const override {
    return table_->may_hold_emergency(source);
  }
  void look_up(std::span<Lookup* const> lookups) const override;
  void prefetch(std::span<Lookup* const> lookups) const override;
  Registration find(const Lookup& lookup, Time now) const override;
  void expect_response(const sip::Headers& request, const net::Address& source) override {
    learner_->on_register(request, source);
  }
  bool offer(size_t reader, std::string_view headers, const net::Endpoint& phone,
             Time now) override;
  void note_gap(Time now) override { doubt_.note_gap(now); }
  void note_gap_at(const net::Address& phone, Time now) override { doubt_.note_gap(phone, now); }

  /// For the proxy, as an RCU reader.
  Match match(const sip::Headers& request, const net::Endpoint& source, Time now,
              const Vantage& vantage) const;

  /// Learns from some of the queued responses, and forgets what has expired. False if none waited.
  bool catch_up(Time now);
  /// For that thread: whether `catch_up` has more registrations to look through.
  bool is_sweeping() const { return table_->is_sweeping(); }
  /// Learns from the headers of a 200 to a REGISTER at once. It takes a lock. Returns the key of
  /// the record that it has stored, or 0.
  uint64_t learn(std::string_view headers, const net::Endpoint& phone, Time now,
                 const Seen* seen = nullptr);

  /// Before any reader runs. `read` gives each saved phone to the visitor.
  void restore(const HashKey& key, const std::function<void(const UeVisitor&)>& read);
  /// For the proxy, when it starts.
  void note_all_claims();
  void count(CacheEvent event);

  const UeKeys& keys() const { return keys_; }
  const UeTable& table() const { return *table_; }
  UeMatcher& matcher() { return *matcher_; }
  Doubt& doubt() { return doubt_; }
  /// As of the last `catch_up`, which has the capture's clock in a replay.
  Time doubt_left(bool sos) const {
    return doubt_.left(sos, caught_up_.load(std::memory_order_relaxed));
  }
  ChangeLog& change_log() { return *change_log_; }
  const RegistrationCounters& counters() const { return counters_; }
  uint32_t capacity() const { return table_->capacity(); }

 private:
  RegistrationCache() = default;

  UeKeys keys_{HashKey::random()};
  Doubt doubt_;
  RegistrationCounters counters_;
  std::mutex writing_;
  std::atomic<Time> caught_up_{};
  // All are there once it is created.
  std::unique_ptr<UeTable> table_;
  std::optional<UeMatcher> matcher_;
  std::optional<Learner> learner_;
  std::optional<ChangeLog> change_log_;
  std::vector<ByteQueue> queues_;
};

}  // namespace sosgate::control
