#include "cli/report/findings.h"

#include <absl/strings/str_format.h>

#include "cli/calls/listings.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {

using control::CallResult;
using std::to_string;

absl::StatusOr<Findings> Findings::of(CallBook& book, const CallBook::Filter& wanted) {
  Findings found;
  SOSGATE_TRY(book.close(wanted, [&](const CallRecord& call, uint64_t caller) {
    found.summary.add(call, caller);
    found.first_call = std::min(found.first_call, call.start);
    found.last_call = std::max(found.last_call, call.start);
  }));
  if (found.summary.total().attempts != 0)
    found.timeline.emplace(found.first_call, found.last_call);
  SOSGATE_TRY(book.for_each_call([&](const CallRecord& call) {
    if (call.test) return static_cast<void>(++found.test_calls);
    found.timeline->add(call);
    if (call.has_failed()) found.failed_calls.push_back(call);
    if (found.failed_calls.size() > kMaxFailedCalls) found.failed_calls.pop_front();
  }));
  if (found.timeline) found.timeline->close();
  return found;
}

Table Findings::outcomes() const {
  Table table{{"Result", "Cause", "Sent by", "Calls", "Share"}};
  for (const auto& [outcome, count] : summary.outcomes()) {
    const bool failed = outcome.cause == control::Cause::kCore;
    table.push_back(
        {result_in_words(outcome.result, {}, outcome.status),
         std::string(failed ? "the core failed" : control::word_for(outcome.cause)),
         std::string(control::word_for(outcome.by)), to_string(count),
         in_percent(static_cast<double>(count) / static_cast<double>(summary.total().attempts))});
  }
  return table;
}

Table Findings::groups(size_t dimension, size_t max_rows) const {
  std::string title(Summary::kDimensions[dimension]);
  title[0] = static_cast<char>(std::toupper(title[0]));
  Table table{{title, "Attempts", "Callers", "Answered", "Failed", "By policy", "Abandoned",
               "Unknown", "Answer ratio", "Set-up p50", "p90", "p99"}};
  const std::vector<const Summary::Group*> all = summary.groups(dimension);
  for (const Summary::Group* group : std::span(all).first(std::min(all.size(), max_rows))) {
    const CallFigures& each = group->second;
    table.push_back({group->first, to_string(each.attempts), to_string(each.callers),
                     to_string(each.count_of(CallResult::kAnswered)), to_string(each.failed),
                     to_string(each.by_policy), to_string(each.count_of(CallResult::kAbandoned)),
                     to_string(each.count_of(CallResult::kUnknown)),
                     in_percent(each.answer_ratio())});
    for (const uint32_t percent : Summary::kPercentiles)
      table.back().push_back(in_seconds(each.setup.percentile(percent)));
  }
  if (all.size() > max_rows)
    table.push_back({cat("and ", all.size() - max_rows, " more: see --csv")});
  return table;
}

Table Findings::periods() const {
  Table table{{"Calls failed from (UTC)", "To", "Failed", "Of"}};
  if (!timeline) return table;
  for (const Timeline::Period& each : timeline->periods())
    table.push_back({date_and_time(each.from), date_and_time(each.to), to_string(each.failed),
                     to_string(each.attempts)});
  if (timeline->periods_omitted() != 0)
    table.push_back({cat("and ", timeline->periods_omitted(), " lesser ones")});
  return table;
}

std::string in_percent(std::optional<double> ratio) {
  if (!ratio) return "-";
  // One failure among many is not rounded away.
  const double shown = *ratio > 0 && *ratio < 1 ? std::clamp(*ratio, 0.001, 0.999) : *ratio;
  return absl::StrFormat("%.1f%%", 100 * shown);
}

}  // namespace sosgate::cli
