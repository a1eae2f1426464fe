#include "cli/calls/listings.h"

#include <absl/strings/str_format.h>
#include <absl/time/time.h>

#include "control/calls/record_json.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

using control::word_for;

std::string or_dash(std::string_view text) { return std::string(text.empty() ? "-" : text); }

/// Prints the items that it is given as the elements of an array.
class JsonArray {
 public:
  explicit JsonArray(std::ostream& out) : out_(out) { out_ << '['; }
  JsonArray(const JsonArray&) = delete;
  JsonArray& operator=(const JsonArray&) = delete;
  ~JsonArray() { out_ << ']'; }

  void add(const control::Json& item) {
    out_ << (std::exchange(is_empty_, false) ? "\n" : ",\n") << control::to_line(item);
  }

 private:
  std::ostream& out_;
  bool is_empty_ = true;
};

}  // namespace

std::string date_and_time(Time since_1970) {
  return absl::FormatTime("%Y-%m-%d %H:%M:%S", absl::FromUnixNanos(since_1970.count()),
                          absl::UTCTimeZone());
}

std::string result_in_words(control::CallResult result, control::Cause cause,
                            CallRecord::Number status) {
  std::string words(word_for(result));
  if (status &&
      (result == control::CallResult::kRefused || result == control::CallResult::kRedirected))
    words += ' ' + std::to_string(*status);
  return cause == control::Cause::kPolicy ? words + " by policy" : words;
}

std::string result_in_words(const CallRecord& call) {
  return result_in_words(call.result, call.cause, call.status) +
         (call.rescue == control::Rescue::kSent ? ", rescued" : "");
}

std::string in_seconds(CallRecord::Number milliseconds) {
  if (!milliseconds) return "-";
  const double seconds = *milliseconds / 1000.0;
  return absl::StrFormat("%.*f s", seconds < 10 ? (seconds < 1 ? 3 : 2) : 0, seconds);
}

std::string caller_in_words(const CallRecord& call) {
  const bool is_nameless = call.caller_from == control::IdentitySource::kNone && !call.masked;
  return is_nameless && !call.imei.empty() ? "IMEI " + call.imei : or_dash(call.caller);
}

absl::Status print_call_rows(std::ostream& out, CallBook& book) {
  constexpr absl::string_view kRow = "%-19s  %-22s %-14s %-24s %8s %8s %8s  %s\n";
  bool is_first = true;
  return book.for_each_call([&](const CallRecord& call) {
    if (std::exchange(is_first, false)) {
      out << absl::StrFormat(kRow, "Call (UTC)", "Caller", "Service", "Result", "Rang", "Answered",
                             "Lasted", "Hop");
    }
    out << absl::StrFormat(kRow, date_and_time(call.start), caller_in_words(call), call.service,
                           result_in_words(call) + (call.test ? " (test)" : ""),
                           in_seconds(call.ring_ms), in_seconds(call.answer_ms),
                           in_seconds(call.duration_ms), or_dash(call.hop));
  });
}

absl::Status print_unreached_rows(std::ostream& out, CallBook& book) {
  constexpr absl::string_view kRow = "%-19s  %-18s %-12s %-17s %5s  %-24s %-14s %s\n";
  bool is_first = true;
  return book.for_each_unreached([&](const Unreached& each) {
    if (std::exchange(is_first, false)) {
      out << absl::StrFormat(kRow, "Last call (UTC)", "Caller", "Known by", "IMEI", "Calls",
                             "Result", "Service", "Cell");
    }
    out << absl::StrFormat(kRow, date_and_time(each.last_call), or_dash(each.caller),
                           or_dash(word_for(each.caller_from)), or_dash(each.imei),
                           std::to_string(each.calls),
                           result_in_words(each.result, each.cause, each.status), each.service,
                           or_dash(each.cell.empty() ? each.area : each.cell));
  });
}

absl::Status print_calls_json(std::ostream& out, CallBook& book) {
  JsonArray array(out);
  return book.for_each_call([&](const CallRecord& call) { array.add(control::json_of(call)); });
}

absl::Status print_unreached_json(std::ostream& out, CallBook& book) {
  JsonArray array(out);
  return book.for_each_unreached([&](const Unreached& each) { array.add(control::json_of(each)); });
}

}  // namespace sosgate::cli
