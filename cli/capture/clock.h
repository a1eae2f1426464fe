#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "cli/capture/reader.h"

namespace sosgate::cli {

/// Makes a time that never runs back of a capture's timestamps, any of which may be wrong. Each is
/// held against those that follow it: if they return to where the clock was, it is a stray, and if
/// they go on from it, the clock has paused or been set.
class CaptureClock {
 public:
  /// Queues and cores reorder a capture by less. A ceiling's burst covers a clock that waits so
  /// long.
  static constexpr Time kJitter = std::chrono::milliseconds(100);

  /// For each frame, some frames before `next` is asked. No longer run of strays is recognised.
  void look_ahead(const CaptureReader::Frame& frame) {
    ahead_.push_back({frame.number, frame.at, frame.starts_file});
  }
  /// The time of the oldest frame that has had none yet.
  Time next();
  /// `has_limited` if a rate limit has acted, which a clock that stands still would explain.
  std::vector<Unread> warnings(bool has_limited) const;

 private:
  struct Stamp {
    uint64_t packet = 0;
    Time at{};
    bool starts_file = false;
  };
  /// A timestamp, and the time that was given for it.
  struct Reading {
    Time stamp{};
    Time time{};
  };
  /// How often something has happened, and its first case.
  struct Cases {
    void add(uint64_t at_packet, Time by);

    uint64_t count = 0;
    uint64_t packet = 0;
    Time size{};
  };

  /// How many of `ahead_` are of the same file as the first.
  size_t in_sight() const;
  Time start() const;
  /// If the first of `ahead_` is a stray, the index of the first that is in line again; else 0.
  size_t end_of_early_strays() const;
  size_t end_of_late_strays() const;
  Time time_until(const Stamp& stamp);

  std::deque<Stamp> ahead_;
  bool started_ = false;
  Reading last_;
  std::optional<Reading> before_step_back_;
  Cases strays_;
  Cases steps_;
  Cases pauses_;
  uint64_t zeros_ = 0;
  uint64_t standing_ = 0;  // packets in a row with the time of the one before
  uint64_t longest_standing_ = 0;
};

}  // namespace sosgate::cli
