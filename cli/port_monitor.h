#pragma once

#include <absl/status/status.h>

#include <atomic>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "dataplane/dataplane.h"
#include "dataplane/link_propagation.h"

namespace sosgate::cli {

/// Watches the ports and the bridge. It logs and counts what changes, brings a device back after a
/// reset, propagates a link's failure, and tells the registration cache when frames may have gone
/// another way. It has a thread of its own, because a reload keeps the control thread busy. Any
/// thread may call it.
class PortMonitor {
 public:
  struct Report {
    PortState state;
    uint64_t link_downs = 0;
    uint64_t resets = 0;
    bool is_resetting = false;
    bool is_held_down = false;
    bool is_lopsided = false;
  };

  PortMonitor(DataplaneSettings settings, dataplane::Dataplane& dataplane,
              dataplane::FailOpen& fail_open, const SharedState& shared);
  PortMonitor(const PortMonitor&) = delete;
  PortMonitor& operator=(const PortMonitor&) = delete;
  ~PortMonitor();

  /// For each device. It looks anew, so a fault that a report shows is also counted and logged.
  std::vector<Report> look();
  bool fails_open() const { return fails_open_; }
  /// It fails once a port is lost, which only a new start mends.
  absl::Status status();

 private:
  /// How a device's reset goes on.
  struct Reset {
    std::optional<uint64_t> grace_period;  // RCU's token, once the port is out of service
    Time next_attempt{};
    unsigned failures = 0;
  };

  absl::Status round();
  void look_at_port(size_t port);
  absl::Status look_at_bridge();
  void propagate_links(const std::vector<Report>& reports);
  absl::Status serve_reset(size_t port);
  void note_gap() const;
  std::string_view name_of_port(size_t port) const { return settings_.name_of_port(port); }

  DataplaneSettings settings_;
  dataplane::Dataplane& dataplane_;
  dataplane::FailOpen& fail_open_;
  SharedState shared_;
  std::atomic<bool> fails_open_ = false;

  std::mutex mutex_;  // for these, and for the ports that are in service
  std::vector<Report> reports_;
  std::array<bool, 2> has_been_seen_{};
  std::array<bool, 2> has_been_lopsided_{};
  absl::Status status_;

  // The thread's own.
  dataplane::LinkPropagation propagation_{monotonic_now()};
  std::array<bool, 2> can_hold_down_{};
  std::array<Reset, 2> resets_;
  uint64_t lapses_ = 0;
  Time last_bypassed_{};
  std::jthread thread_;
};

}  // namespace sosgate::cli
