#pragma once

#include "cli/calls/call_book.h"
#include "cli/replay/player.h"

namespace sosgate::cli {

/// One worker under one configuration, through which a capture is played. Its calls go into a book.
class Replayer final : control::CallTracker::Listener {
 public:
  /// Of DPDK's memory. EAL must have been started.
  static size_t megabytes_for(const control::FixedSettings& fixed);
  /// `listing` may be null. `node` is for the records.
  static absl::StatusOr<std::unique_ptr<Replayer>> create(control::Config config, Listing* listing,
                                                          Outputs& outputs, CallBook& book,
                                                          std::string node);

  /// A capture may be in several files, one after the other.
  absl::Status play(CaptureReader& capture) { return player_->play(capture, clock_, *survey_); }
  /// After the last. Gives what has gone unread, besides what the files' readers tell.
  std::vector<Unread> finish();

  const Player& player() const { return *player_; }
  const Snapshot& snapshot() const { return plane_->publisher().current(); }

 private:
  Replayer(Listing* listing, CallBook& book, std::string node)
      : listing_(listing), book_(book), node_(std::move(node)) {}

  void on_record(CallRecord record, size_t attempts_known) override;

  Listing* listing_;
  CallBook& book_;
  std::string node_;
  bool has_calls_ = false;
  std::unique_ptr<dataplane::MemoryWire> wire_;
  std::unique_ptr<control::ControlPlane> plane_;
  std::optional<control::RingFeed> feed_;
  control::CallTracker tracker_{*this};
  CaptureClock clock_;
  std::optional<Survey> survey_;
  std::optional<Player> player_;
};

}  // namespace sosgate::cli
