#pragma once

#include <map>
#include <set>

#include "control/calls/hop_health.h"
#include "control/calls/record.h"
#include "control/status.h"

namespace sosgate::control {

/// The results of a node's calls, and of its attempts at each hop. A caller cannot make it grow
/// beyond `kMaxUnnamedHops`.
class CallStats {
 public:
  using Hop = std::pair<CallRole, std::string>;

  static constexpr size_t kMaxNamedHops = 500;
  static constexpr size_t kMaxUnnamedHops = 64;
  static constexpr std::array<uint32_t, 10> kSetupBoundsMs{50,   100,  250,  500,    1000,
                                                           2000, 4000, 8000, 16'000, 32'000};

  explicit CallStats(const std::set<CallRole>& roles);

  /// Those of the configuration. They are shown before their first call, and no longer than it
  /// names them.
  void name_hops(const std::vector<Hop>& hops);
  /// A call counts with its first revision. So does each attempt.
  void add(const CallRecord& record, size_t attempts_known, Time now);
  /// A line for each hop that has started or stopped failing.
  std::vector<std::string> take_news(Time now);

  /// `results` and `hops`.
  Json json(Time now) const;

 private:
  struct HopFigures {
    std::array<uint64_t, kCallResults.size()> attempts{};
    std::array<uint64_t, kSetupBoundsMs.size() + 1> setups{};
    uint64_t setup_ms = 0;
    HopHealth health;
    std::string last_failure;
    bool is_named = false;
    bool is_told_failing = false;
  };

  HopFigures& figures_of(CallRole role, const std::string& name);

  std::map<std::tuple<CallRole, CallResult, Cause>, uint64_t> results_;
  std::map<Hop, HopFigures> hops_;
  size_t unnamed_ = 0;
};

}  // namespace sosgate::control
