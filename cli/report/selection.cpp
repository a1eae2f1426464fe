#include "cli/report/selection.h"

#include <absl/strings/str_replace.h>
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

/// Of a number or an IMEI as people write it, also in a URI or as the CSV has it. Empty for a name.
std::string digits_of(std::string_view text) {
  if (text.starts_with("sip:") || text.starts_with("tel:") || text.starts_with("urn:")) {
    text = sip::before_any<'@', ';'>(text);
    text.remove_prefix(text.rfind(':') + 1);
  }
  std::string digits = absl::StrReplaceAll(std::string(text), {{"(0)", ""}});
  std::erase_if(digits, [](char c) {
    return c == ' ' || c == '+' || c == '\'' || sip::is_visual_separator(c);
  });
  return sip::all_digits(digits) ? digits : "";
}

std::string without_leading_zeros(std::string digits) {
  digits.erase(0, digits.find_first_not_of('0'));
  return digits;
}

/// As a phone may have sent it, which a pseudonym needs.
std::vector<std::string> spellings_of(const std::string& caller) {
  const std::string digits = digits_of(caller);
  if (digits.empty()) return {caller};
  std::vector<std::string> all{caller, digits, '+' + without_leading_zeros(digits)};
  // An IMEI goes without its check digit (RFC 7254 §4.2.3).
  if (digits.size() >= 14) all.push_back(cat(digits.substr(0, 8), '-', digits.substr(8, 6), "-0"));
  return all;
}

/// One of them may lack the country code.
bool is_same_number(std::string_view a, std::string_view b) {
  constexpr size_t kShortest = 7;
  constexpr size_t kLongestCountryCode = 3;
  if (a.size() < b.size()) std::swap(a, b);
  return b.size() >= kShortest && a.size() - b.size() <= kLongestCountryCode && a.ends_with(b);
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
  selection.number_ = without_leading_zeros(digits_of(*options.caller));
  for (const std::string& name : spellings_of(*options.caller)) {
    selection.names_.push_back(name);
    if (mask) selection.names_.push_back(control::pseudonym_of(name, *mask));
  }
  return selection;
}

bool Selection::operator()(const control::CallRecord& call) const {
  if (call.start < from_ || call.start >= to_) return false;
  const std::string_view user = sip::before_any<'/', ';'>(call.caller);
  const auto is_caller = [&](const std::string& name) {
    return name == call.caller || name == call.imei || name == user;
  };
  return names_.empty() || std::ranges::any_of(names_, is_caller) ||
         is_same_number(number_, without_leading_zeros(digits_of(user)));
}

}  // namespace sosgate::cli
