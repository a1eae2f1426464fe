#include <iostream>

#include "cli/commands.h"
#include "cli/report/captures.h"
#include "cli/report/forms.h"
#include "cli/report/log_reader.h"
#include "cli/report/selection.h"
#include "cli/totals.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

/// Gives the warnings.
absl::StatusOr<std::vector<std::string>> read_files(const ReportOptions& options, CallBook& book) {
  const auto wants_ladder = [&](const CallRecord& view) {
    return options.html ? view.result != control::CallResult::kAnswered
                        : options.json && options.list;
  };
  std::vector<std::string> warnings;
  Captures captures(options.config, book, warnings);
  for (const std::string& path : options.files) {
    SOSGATE_ASSIGN(Input input, Input::open(path));
    if (!is_call_log(input)) {
      SOSGATE_TRY(captures.read(std::move(input), path));
      continue;
    }
    SOSGATE_ASSIGN(
        const std::vector<std::string> more,
        read_call_log(input, path, wants_ladder, [&](const CallRecord& view) { book.add(view); }));
    warnings.insert(warnings.end(), more.begin(), more.end());
  }
  captures.finish();
  return warnings;
}

}  // namespace

absl::Status report(const ReportOptions& options) {
  std::optional<HashKey> mask;
  if (!options.config.empty()) {
    SOSGATE_ASSIGN(const control::Config config, control::load_config(options.config));
    mask = config.gate.tag_key;
  }
  SOSGATE_ASSIGN(const Selection selection, Selection::of(options, mask));
  CallBook book;
  SOSGATE_ASSIGN(std::vector<std::string> warnings, read_files(options, book));
  bool has_masked = false;
  uint64_t calls = 0;
  SOSGATE_ASSIGN(Findings found, Findings::of(book, [&](const CallRecord& call) {
                   has_masked |= call.masked;
                   ++calls;
                   return selection(call);
                 }));
  found.warnings = std::move(warnings);
  if (calls != 0 && !found.timeline && found.test_calls == 0)
    found.warnings.push_back(cat("warning: the files hold ", counted(calls, "call", "calls"),
                                 ", but none for that --caller, --from or --to"));
  if (has_masked && options.caller && !found.timeline) {
    found.warnings.emplace_back(
        "warning: some callers are masked. To find one by its number, give --config with the "
        "`tag-secret` that the log was written under");
  } else if (found.summary.has_masked_calls() && (options.unreached || options.html) &&
             book.unreached() != 0) {
    found.warnings.emplace_back(
        R"(warning: some callers are masked, and cannot be called back; that needs identity="clear" in <calls>)");
  }
  for (const std::string& warning : found.warnings) std::cerr << warning << '\n';

  Subject subject = options.list ? Subject::kCalls : Subject::kSummary;
  if (options.unreached) subject = Subject::kUnreached;
  if (options.html) return print_report_html(std::cout, found, book);
  if (options.json) return print_report_json(std::cout, subject, found, book);
  return (options.csv ? print_report_csv : print_report_text)(std::cout, subject, found, book);
}

}  // namespace sosgate::cli
