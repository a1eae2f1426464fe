#include <absl/strings/str_replace.h>

#include "cli/calls/listings.h"
#include "cli/report/forms.h"
#include "cli/report/plots.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

using control::word_for;

constexpr size_t kMaxPageRows = 1000;

constexpr std::string_view kPageHead = R"(<!DOCTYPE html>
<html lang=en><meta charset=utf-8><meta name=viewport content="width=device-width">
<meta http-equiv=Content-Security-Policy content="default-src 'none'; style-src 'unsafe-inline'">
<title>Emergency calls</title><style>
body{font:15px/1.45 system-ui,sans-serif;color:#1a1a1a;background:#fff;max-width:1140px;margin:2em auto;padding:0 1em}
h1{margin-bottom:0}h2{margin:1.6em 0 .4em}p{color:#555;margin:.3em 0}.warning{color:#a40}
bdi{overflow-wrap:anywhere}.scrolls{overflow-x:auto;margin-bottom:1.2em}
table{border-collapse:collapse;font-variant-numeric:tabular-nums}
th,td{text-align:left;padding:.25em 1.1em .25em 0;border-bottom:1px solid #e4e4e4}
th{vertical-align:bottom}.scrolls bdi{overflow-wrap:normal}.scrolls td{white-space:nowrap}.number{text-align:right}
.tiles{display:flex;flex-wrap:wrap;gap:.8em;margin:1.2em 0}
.tiles div{flex:1;background:#f3f5f7;padding:.6em 1em;white-space:nowrap}.tiles b{display:block;font-size:1.8em}
.tiles .bad{background:#fdece2;color:#a40}
details{border-bottom:1px solid #e4e4e4;padding:.25em 0}summary{cursor:pointer}summary bdi{margin-right:1.2em}
.ladder{width:100%;table-layout:fixed;margin:.5em 0 1em;font-size:13px}
.ladder td,.ladder th{border:0;padding:0}.ladder th span{float:right}
.ladder tr>:first-child{width:6em;padding-right:1em;text-align:right}
.ladder td+td{border:solid #999;border-width:0 1px;padding:.15em 0 .35em}
.ladder td div{border-bottom:1.5px solid;text-align:center;position:relative;padding:0 1em}
.ladder td div:after{content:"";position:absolute;bottom:-5.5px;border:5px solid transparent}
.ladder .on:after{right:-5px;border-left:9px solid}.ladder .back:after{left:-5px;border-right:9px solid}
)";

/// Any text goes into the page through this, and only between tags.
std::string as_html(std::string_view text) {
  return "<bdi>" +
         absl::StrReplaceAll({text.data(), text.size()},
                             {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}}) +
         "</bdi>";
}

void print_html_table(std::ostream& out, const Table& table, size_t first_number) {
  if (table.size() == 1) return;
  out << "<div class=scrolls><table>\n";
  for (const auto& row : table) {
    out << "<tr>";
    for (size_t n = 0; n < row.size(); ++n)
      out << (&row == table.data() ? "<th" : "<td") << (n >= first_number ? " class=number>" : ">")
          << as_html(row[n]);
    out << '\n';
  }
  out << "</table></div>\n";
}

void print_tiles(std::ostream& out, const CallFigures& total, uint64_t unreached) {
  const auto tile = [&](const auto& value, std::string_view name, bool is_bad = false) {
    out << (is_bad ? "<div class=bad><b>" : "<div><b>") << value << "</b>" << name << "</div>";
  };
  out << "<div class=tiles>";
  tile(total.attempts, "attempts");
  tile(total.callers, "callers");
  tile(in_percent(total.answer_ratio()), "answer ratio");
  tile(total.failed, "failed", total.failed != 0);
  tile(unreached, "callers not reached", unreached != 0);
  tile(in_seconds(total.setup.percentile(90)), "set-up time, p90");
  out << "</div>\n";
}

absl::Status print_unreached_html(std::ostream& out, CallBook& book) {
  if (book.unreached() == 0) return absl::OkStatus();
  Table table{
      {"Last call (UTC)", "Caller", "Known by", "IMEI", "Result", "Service", "Cell", "Calls"}};
  SOSGATE_TRY(book.for_each_unreached([&](const Unreached& each) {
    if (table.size() > kMaxPageRows) return;
    table.push_back({date_and_time(each.last_call), each.caller,
                     std::string(word_for(each.caller_from)), each.imei,
                     result_in_words(each.result, each.cause, each.status), each.service,
                     each.cell.empty() ? each.area : each.cell, std::to_string(each.calls)});
  }));
  out << "<h2>Callers not reached</h2><p>Their last call was not answered. One who was redirected "
         "may have got "
         "through another way.</p>\n";
  if (book.unreached() > kMaxPageRows) {
    out << "<p class=warning>These are the first " << kMaxPageRows << " of " << book.unreached()
        << ". <code>--unreached</code> lists all.</p>\n";
  }
  print_html_table(out, table, 7);
  return absl::OkStatus();
}

void print_ladder(std::ostream& out, const CallRecord& call) {
  using enum Sighting::Direction;
  const bool has_two_legs = call.role != control::CallRole::kWorkers;
  out << "<table class=ladder><tr><th><th>Caller"
      << (has_two_legs ? cat("<th>", word_for(call.role), "<span>Hop</span>\n")
                       : "<span>Network</span>\n");
  for (const CallRecord::Message& each : call.messages) {
    const bool is_response = sip::starts_with_keyword(each.line, "sip/2.0");
    const std::string text =
        cat(is_response ? sip::after(each.line, 8) : each.line,
            is_response && each.method != call.method ? " (" + each.method + ')' : "",
            each.copies > 1 ? cat(", ", each.copies, " times") : "");
    const bool is_far = each.direction == kToHop || each.direction == kFromHop;
    out << "<tr><td>" << in_seconds(each.at_ms) << (is_far ? "<td><td>" : "<td>") << "<div class="
        << (each.direction == kFromCaller || each.direction == kToHop ? "on>" : "back>")
        << as_html(text) << "</div>" << (has_two_legs && !is_far ? "<td>\n" : "\n");
  }
  out << "</table>\n";
  if (call.messages_omitted != 0)
    out << "<p>" << call.messages_omitted << " messages are left out.</p>";
}

void print_failed_call(std::ostream& out, const CallRecord& call) {
  out << "<details><summary>" << as_html(date_and_time(call.start))
      << as_html(caller_in_words(call)) << as_html(call.service) << "<b>"
      << as_html(result_in_words(call)) << "</b>" << as_html(call.hop) << "</summary><p>Call-ID "
      << as_html(call.call_id) << ", seen by the " << word_for(call.role) << " of "
      << as_html(call.node) << "</p>\n";
  if (!call.reason.empty()) out << "<p>Reason: " << as_html(call.reason) << "</p>\n";
  for (const CallRecord::Attempt& each : call.attempts) {
    out << "<p>At " << in_seconds(each.at_ms) << ", " << as_html(each.hop) << ": "
        << result_in_words(each.result, each.cause, each.status) << "</p>\n";
  }
  print_ladder(out, call);
  out << "</details>\n";
}

void print_failed_calls(std::ostream& out, const Findings& found) {
  const uint64_t failed = found.summary.total().failed;
  if (failed == 0) return;
  out << "<h2>Failed calls</h2><p>Open one for its messages.</p>\n";
  if (failed > found.failed_calls.size()) {
    out << "<p class=warning>These are the last " << found.failed_calls.size() << " of " << failed
        << ". <code>--to</code> and <code>--caller</code> select others.</p>\n";
  }
  for (const CallRecord& call : found.failed_calls) print_failed_call(out, call);
}

}  // namespace

absl::Status print_report_html(std::ostream& out, const Findings& found, CallBook& book) {
  constexpr size_t kMaxGroupRows = 50;
  out << kPageHead << kPlotStyle << "</style>\n<h1>Emergency calls</h1>\n<p>";
  if (found.timeline) {
    out << "From " << date_and_time(found.first_call) << " to " << date_and_time(found.last_call)
        << " UTC.";
  } else {
    out << "None was found.";
  }
  if (found.test_calls != 0) out << " Test calls, which are left out: " << found.test_calls << '.';
  out << "</p>\n";
  for (const std::string& warning : found.warnings)
    out << "<p class=warning>" << as_html(warning) << "</p>\n";
  if (!found.timeline) return absl::OkStatus();
  print_tiles(out, found.summary.total(), book.unreached());
  print_plots(out, *found.timeline);
  out << "<h2>Results</h2>\n";
  print_html_table(out, found.outcomes(), 3);
  print_html_table(out, found.periods(), 2);
  for (size_t n = 0; n < Summary::kDimensions.size(); ++n)
    print_html_table(out, found.groups(n, kMaxGroupRows), 1);
  SOSGATE_TRY(print_unreached_html(out, book));
  print_failed_calls(out, found);
  return absl::OkStatus();
}

}  // namespace sosgate::cli
