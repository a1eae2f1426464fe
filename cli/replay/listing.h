#pragma once

#include <map>
#include <string>
#include <vector>

#include "cli/calls/call_book.h"
#include "cli/commands.h"
#include "cli/replay/number_spool.h"
#include "cli/replay/progress.h"
#include "control/status.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::cli {

/// Prints verdicts as they come, so that a capture of any size takes little memory.
class Listing final : public Observer {
 public:
  explicit Listing(const ReplayOptions& options);

  void start() const;
  /// For each frame that the worker is given, with its number in the file.
  void note_frame(uint64_t packet);
  void at_packet(uint64_t number, Time since_start) {
    packet_ = number;
    seconds_ = std::chrono::duration<double>(since_start).count();
  }
  void on_verdict(const Snapshot& snapshot, MessageContext& request, Time now) override;
  void note_urgent(uint64_t packet) {
    if (options_.json) urgent_.add(packet);
  }
  Progress& progress() { return progress_; }
  bool has_emergency() const { return has_emergency_; }
  absl::Status finish(const control::Json& totals, const std::vector<Unread>& unread,
                      CallBook& calls, bool monitor);

 private:
  absl::Status finish_json(const control::Json& totals, const std::vector<Unread>& unread,
                           CallBook& calls);
  uint64_t packet_of_frame(uint64_t serial) const;
  void print_row(const Snapshot& snapshot, MessageContext& request) const;

  const ReplayOptions& options_;
  uint64_t frames_ = 0;
  /// From which of the worker's frames on, how many packets of the file it has not been given.
  std::map<uint64_t, uint64_t> skipped_{{0, 0}};
  uint64_t packet_ = 0;
  double seconds_ = 0;
  uint64_t verdicts_ = 0;
  std::vector<std::string> responses_;
  bool has_emergency_ = false;
  NumberSpool urgent_;
  Progress progress_{options_.json};
};

}  // namespace sosgate::cli
