#include "cli/calls/listings.h"
#include "cli/report/forms.h"
#include "cli/totals.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

void print_part(std::ostream& out, const Table& table, size_t first_number) {
  if (table.size() == 1) return;
  out << '\n';
  print_table(out, table, first_number);
}

void print_summary(std::ostream& out, const Findings& found, uint64_t unreached) {
  constexpr size_t kMaxRows = 15;
  const CallFigures& total = found.summary.total();
  out << "Emergency calls from " << date_and_time(found.first_call) << " to "
      << date_and_time(found.last_call) << " UTC\n"
      << counted(total.attempts, "attempt", "attempts") << " by "
      << counted(total.callers, "caller", "callers") << ": "
      << total.count_of(control::CallResult::kAnswered) << " answered, " << total.failed
      << " failed. Answer ratio " << in_percent(total.answer_ratio()) << '\n';
  if (total.setup.percentile(50)) {
    out << "Set-up time:";
    for (const uint32_t percent : Summary::kPercentiles)
      out << "  p" << percent << ' ' << in_seconds(total.setup.percentile(percent));
    out << '\n';
  }
  if (unreached != 0)
    out << counted(unreached, "caller was", "callers were") << " not reached: see --unreached\n";
  print_part(out, found.outcomes(), 3);
  print_part(out, found.periods(), 2);
  for (size_t n = 0; n < Summary::kDimensions.size(); ++n)
    print_part(out, found.groups(n, kMaxRows), 1);
}

}  // namespace

absl::Status print_report_text(std::ostream& out, Subject subject, const Findings& found,
                               CallBook& book) {
  if (subject == Subject::kCalls && (found.timeline || found.test_calls != 0))
    return print_call_rows(out, book);
  if (!found.timeline) {
    out << "No emergency call was found.\n";
  } else if (subject == Subject::kUnreached) {
    SOSGATE_TRY(print_unreached_rows(out, book));
    out << (book.unreached() != 0 ? "\n" : "") << book.unreached() << " of "
        << counted(found.summary.total().callers, "caller", "callers")
        << " had no answer to their last call."
        << (book.unreached() != 0 ? " One who was redirected may have got through another way.\n"
                                  : "\n");
  } else {
    print_summary(out, found, book.unreached());
  }
  if (found.test_calls != 0)
    out << '\n' << counted(found.test_calls, "test call is", "test calls are") << " left out.\n";
  return absl::OkStatus();
}

}  // namespace sosgate::cli
