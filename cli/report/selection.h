#pragma once

#include <absl/status/statusor.h>

#include "cli/commands.h"
#include "control/calls/record.h"

namespace sosgate::cli {

/// Which calls a report is about.
class Selection {
 public:
  /// `mask` is the key of the pseudonyms, if it is known.
  static absl::StatusOr<Selection> of(const ReportOptions& options,
                                      const std::optional<HashKey>& mask);

  bool operator()(const control::CallRecord& call) const;

 private:
  Time from_ = Time::min();
  Time to_ = Time::max();
  std::vector<std::string> names_;  // any of them will do; none for all callers
  std::string number_;              // its digits, if the caller is one
};

}  // namespace sosgate::cli
