#pragma once

#include "control/calls/call_log.h"
#include "control/calls/call_stats.h"
#include "control/calls/hep.h"
#include "control/calls/ring_feed.h"
#include "control/calls/tracker.h"

namespace sosgate::control {

/// Call tracking in a running instance. On a thread of its own it takes the events of all feeds to
/// the tracker, and the records on to the figures, the log and HEP. Any thread may call it.
class CallMonitor final : CallTracker::Listener {
 public:
  static absl::StatusOr<std::unique_ptr<CallMonitor>> start(const FixedSettings& fixed,
                                                            const SharedState& shared);

  CallMonitor(const CallMonitor&) = delete;
  CallMonitor& operator=(const CallMonitor&) = delete;
  /// After the feeds' threads have ended. The calls that are under way go into the log.
  ~CallMonitor();

  /// By reader: the workers, the proxy and the E-CSCF. Null for a role that does not run.
  std::span<CallFeed* const> feeds() const { return by_reader_; }
  /// After a reload.
  void follow(const Snapshot& snapshot);

  Json status() const;
  /// The workers' calls that are under way, as the roles list theirs.
  Json calls_of_workers() const;

 private:
  explicit CallMonitor(const FixedSettings& fixed);

  void serve(const std::stop_token& stop);
  /// False if events are left.
  bool catch_up();

  void on_record(CallRecord record, size_t attempts_known) override;
  void on_message(const Sighting& sighting, std::string_view text) override;
  Time clock_offset() const override { return wall_clock_offset(); }

  const std::set<CallRole> roles_;
  const bool masked_;
  const std::string node_;
  std::vector<std::unique_ptr<RingFeed>> feeds_;
  std::vector<CallFeed*> by_reader_;
  std::unique_ptr<CallLog> log_;  // null without <calls>

  mutable std::mutex mutex_;  // for the following
  HashKey mask_;
  std::optional<HepSender> hep_;
  CallStats stats_;
  CallTracker tracker_{*this};

  std::jthread thread_;
};

}  // namespace sosgate::control
