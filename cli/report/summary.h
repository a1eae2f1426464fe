#pragma once

#include <map>

#include "control/calls/record.h"

namespace sosgate::cli {

using control::CallRecord;

/// Times in milliseconds, each cut to three digits, so that any number of them takes little room.
class Distribution {
 public:
  void add(uint32_t milliseconds);
  /// By the nearest rank. Nothing if it is empty.
  CallRecord::Number percentile(uint32_t percent) const;

 private:
  std::vector<std::pair<uint32_t, uint32_t>> counts_;  // sorted
  uint64_t size_ = 0;
};

/// What is said of some calls; or for a hop, of the attempts at it.
struct CallFigures {
  void add(control::CallResult result, control::Cause cause, CallRecord::Number ring_ms);
  uint64_t count_of(control::CallResult result) const {
    return results[static_cast<size_t>(result)];
  }
  /// Of the calls that the network was to carry, and whose result is known.
  std::optional<double> answer_ratio() const;

  uint64_t attempts = 0;
  uint64_t callers = 0;
  uint64_t failed = 0;
  uint64_t by_policy = 0;
  std::array<uint64_t, control::kCallResults.size()> results{};
  Distribution setup;
  uint64_t last_caller = 0;
};

/// The figures of all calls, and of their groups.
class Summary {
 public:
  static constexpr std::array<std::string_view, 4> kDimensions{"service", "network", "area", "hop"};
  static constexpr std::array<uint32_t, 3> kPercentiles{50, 90, 99};
  /// In each dimension. Further ones count as `other`.
  static constexpr size_t kMaxGroups = 10'000;

  struct Outcome {
    control::CallResult result;
    control::Cause cause;
    uint32_t status;  // 0 for none
    control::Actor by;

    bool operator<(const Outcome& other) const {
      return std::tie(result, cause, status, by) <
             std::tie(other.result, other.cause, other.status, other.by);
    }
  };
  using Group = std::pair<const std::string, CallFigures>;

  /// One caller's calls come together.
  void add(const CallRecord& call, uint64_t caller);

  const CallFigures& total() const { return total_; }
  const std::map<Outcome, uint64_t>& outcomes() const { return outcomes_; }
  /// Those with the most failures first, then the largest.
  std::vector<const Group*> groups(size_t dimension) const;
  bool has_masked_calls() const { return has_masked_calls_; }

 private:
  CallFigures& group(size_t dimension, const std::string& name, uint64_t caller);

  CallFigures total_;
  std::map<Outcome, uint64_t> outcomes_;
  std::array<std::map<std::string, CallFigures>, kDimensions.size()> groups_;
  bool has_masked_calls_ = false;
};

}  // namespace sosgate::cli
