#pragma once

#include <array>
#include <optional>
#include <vector>

#include "cli/capture/clock.h"
#include "cli/capture/writer.h"
#include "cli/replay/listing.h"
#include "cli/replay/survey.h"
#include "control/calls/ring_feed.h"
#include "control/calls/tracker.h"
#include "control/control_plane.h"
#include "dataplane/memory_wire.h"
#include "sosgate/framing/sides.h"

namespace sosgate::cli {

using Outputs = std::array<std::optional<CaptureWriter>, 2>;

/// Feeds a capture to one worker, in the bursts that would gather on a live port. It takes each
/// frame as soon as the worker has it ready, so nothing overtakes and nothing is dropped.
class Player final : dataplane::Pacer {
 public:
  /// `listing` may be null.
  Player(control::ControlPlane& plane, dataplane::MemoryWire& wire, Listing* listing,
         Outputs& outputs, control::RingFeed& feed, control::CallTracker& tracker);

  absl::Status play(CaptureReader& capture, CaptureClock& clock, Survey& survey);
  /// After the last capture: lets go of all that the worker holds.
  void finish();
  /// Of the last packet, since 1970.
  Time now() const { return now_; }
  control::Json totals() const;

 private:
  struct Packet {
    uint64_t number = 0;
    Time at{};
    rte_mbuf* frame = nullptr;
  };

  dataplane::Worker::Setup setup();
  absl::Status take(uint64_t number, Time at, Side side, Bytes frame);
  bool is_in_time_for_burst(Time at) const;
  bool joins_burst(Side side, Time at) const;
  void play_burst();
  void settle(Time now);
  void track(const control::CallEvent& event);
  void before(size_t position) override;
  void passes_first(const rte_mbuf* frame) override;
  size_t collect(Side side);

  control::ControlPlane& plane_;
  dataplane::MemoryWire& wire_;
  Listing* listing_;
  Outputs& outputs_;
  control::RingFeed& feed_;
  std::array<CallFeed*, 1> feeds_{&feed_};
  control::CallTracker& tracker_;
  framing::Sides sides_;
  std::optional<Time> start_;
  Time now_{};
  Time stamp_{};  // of what leaves now
  Side side_ = kAccess;
  std::vector<Packet> burst_;
  bool playing_ = false;
  std::vector<uint8_t> scratch_;
  std::unique_ptr<dataplane::Worker> worker_;
};

}  // namespace sosgate::cli
