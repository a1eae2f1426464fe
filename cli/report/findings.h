#pragma once

#include <deque>

#include "cli/calls/call_book.h"
#include "cli/report/timeline.h"
#include "cli/tables.h"

namespace sosgate::cli {

/// What a report says, in any of its forms.
struct Findings {
  static constexpr size_t kMaxFailedCalls = 1000;

  /// Closes `book`.
  static absl::StatusOr<Findings> of(CallBook& book, const CallBook::Filter& wanted);

  // As tables, for people.
  Table outcomes() const;
  Table groups(size_t dimension, size_t max_rows) const;
  Table periods() const;

  Summary summary;
  std::optional<Timeline> timeline;  // unless there is no call
  Time first_call = Time::max();
  Time last_call{};
  uint64_t test_calls = 0;
  std::deque<CallRecord> failed_calls;  // the latest
  std::vector<std::string> warnings;
};

/// `97.5%`; `-` for none.
std::string in_percent(std::optional<double> ratio);

}  // namespace sosgate::cli
