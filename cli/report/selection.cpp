#include "cli/report/selection.h"

#include <absl/time/clock.h>

#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

absl::StatusOr<Time> moment_named(std::string_view option, const std::string& text) {
  absl::Time time;
  if (absl::Duration ago; absl::ParseDuration(text, &ago) && ago >= absl::ZeroDuration())
    return Time(absl::ToUnixNanos(absl::Now() - ago));
  std::string spaced = text;
  std::ranges::replace(spaced, 'T', ' ');
  for (const char* clock : {" %H:%M:%E*S%Ez", " %H:%M:%E*S", " %H:%M%Ez", " %H:%M", ""}) {
    if (absl::ParseTime(cat("%E4Y-%m-%d", clock), spaced, &time, nullptr))
      return Time(absl::ToUnixNanos(time));
  }
  return bad_input("bad ", option, ' ', in_quotes(text),
                   "; expected a time such as 2027-01-31, \"2027-01-31 08:30\" in UTC, "
                   "2027-01-31T09:30:00+01:00, or 90m or 24h for so long ago");
}

/// As a phone sends a number that people write with separators, and with or without its plus.
std::vector<std::string> spellings_of(const std::string& caller) {
  std::string digits = caller.starts_with("tel:") ? caller.substr(4) : caller;
  std::erase_if(digits, [](char c) { return c == ' ' || c == '+' || sip::is_visual_separator(c); });
  if (!sip::all_digits(digits)) return {caller};
  return {caller, digits, '+' + digits};
}

}  // namespace

absl::StatusOr<Selection> Selection::of(const ReportOptions& options,
                                        const std::optional<HashKey>& mask) {
  Selection selection;
  if (options.from) {
    SOSGATE_ASSIGN(selection.from_, moment_named("--from", *options.from));
  }
  if (options.to) {
    SOSGATE_ASSIGN(selection.to_, moment_named("--to", *options.to));
  }
  if (selection.from_ >= selection.to_)
    return bad_input("--to is not after --from; expected a later time");
  if (!options.caller) return selection;
  if (options.caller->empty())
    return bad_input("--caller is empty; expected a number, an IMEI or a pseudonym");
  for (const std::string& name : spellings_of(*options.caller)) {
    selection.names_.push_back(name);
    if (mask) selection.names_.push_back(control::pseudonym_of(name, *mask));
  }
  return selection;
}

bool Selection::operator()(const control::CallRecord& call) const {
  const auto is_caller = [&](const std::string& name) {
    return name == call.caller || name == call.imei ||
           name == sip::before_any<'/', ';'>(call.caller);
  };
  return call.start >= from_ && call.start < to_ &&
         (names_.empty() || std::ranges::any_of(names_, is_caller));
}

}  // namespace sosgate::cli
