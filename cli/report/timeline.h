#pragma once

#include "cli/report/summary.h"

namespace sosgate::cli {

/// The calls over time: in bins for a plot, and in the periods in which they failed.
class Timeline {
 public:
  static constexpr size_t kMaxBins = 120;
  /// Of more, the worst are kept.
  static constexpr size_t kMaxPeriods = 100;

  /// From one failed call to the last that belongs to it. It is over when, with no failure, a
  /// minute has passed and ten calls were answered. So a partial outage is one period at any rate.
  struct Period {
    Time from{};
    Time to{};
    uint64_t failed = 0;
    uint64_t attempts = 0;
  };

  /// The starts of the first call and of the last.
  Timeline(Time first, Time last);

  /// In the order of their starts.
  void add(const CallRecord& call);
  /// After the last.
  void close();

  Time start() const { return start_; }
  Time bin_width() const { return bin_width_; }
  const std::vector<CallFigures>& bins() const { return bins_; }
  const std::vector<Period>& periods() const { return periods_; }
  uint64_t periods_omitted() const { return periods_omitted_; }

 private:
  Time bin_width_;
  Time start_;
  std::vector<CallFigures> bins_;
  std::vector<Period> periods_;
  uint64_t periods_omitted_ = 0;
  std::optional<Period> open_;
  uint64_t since_failure_ = 0;
  uint64_t answered_since_ = 0;
};

}  // namespace sosgate::cli
