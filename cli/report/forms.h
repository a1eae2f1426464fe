#pragma once

#include "cli/report/findings.h"

/// The forms of a report.
namespace sosgate::cli {

enum class Subject : uint8_t { kSummary, kUnreached, kCalls };

absl::Status print_report_text(std::ostream& out, Subject subject, const Findings& found,
                               CallBook& book);
/// It always has the summary and the unreached callers.
absl::Status print_report_json(std::ostream& out, Subject subject, const Findings& found,
                               CallBook& book);
absl::Status print_report_csv(std::ostream& out, Subject subject, const Findings& found,
                              CallBook& book);
/// One page with everything, which loads nothing else and has no script.
absl::Status print_report_html(std::ostream& out, const Findings& found, CallBook& book);

}  // namespace sosgate::cli
