// JSON and CSV, which have the same fields.
#include "cli/calls/listings.h"
#include "cli/report/forms.h"
#include "control/calls/record_json.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

using control::Json;
using control::json_of;

Json with_figures(Json json, const CallFigures& figures) {
  json.update({{"attempts", figures.attempts}, {"callers", figures.callers}});
  for (const control::CallResult result : control::kCallResults)
    json[std::string(control::word_for(result))] = figures.count_of(result);
  json.update({{"failed", figures.failed},
               {"by_policy", figures.by_policy},
               {"answer_ratio", json_of(figures.answer_ratio())}});
  for (const uint32_t percent : Summary::kPercentiles)
    json[cat("setup_p", percent, "_ms")] = json_of(figures.setup.percentile(percent));
  return json;
}

Json summary_json(const Findings& found) {
  Json json{{"first_call", found.timeline ? json_of(found.first_call) : Json()},
            {"last_call", found.timeline ? json_of(found.last_call) : Json()},
            {"total", with_figures(Json::object(), found.summary.total())},
            {"test_calls", found.test_calls},
            {"results", Json::array()},
            {"periods", Json::array()},
            {"periods_omitted", found.timeline ? found.timeline->periods_omitted() : 0}};
  for (const auto& [outcome, count] : found.summary.outcomes()) {
    json["results"].push_back({{"result", json_of(outcome.result)},
                               {"cause", json_of(outcome.cause)},
                               {"status", outcome.status != 0 ? Json(outcome.status) : Json()},
                               {"by", json_of(outcome.by)},
                               {"calls", count}});
  }
  for (const auto& each :
       found.timeline ? found.timeline->periods() : std::vector<Timeline::Period>()) {
    json["periods"].push_back({{"from", json_of(each.from)},
                               {"to", json_of(each.to)},
                               {"failed", each.failed},
                               {"attempts", each.attempts}});
  }
  for (size_t n = 0; n < Summary::kDimensions.size(); ++n) {
    const std::string dimension(Summary::kDimensions[n]);
    Json groups = Json::array();
    for (const Summary::Group* group : found.summary.groups(n))
      groups.push_back(with_figures({{dimension, group->first}}, group->second));
    json["by_" + dimension] = std::move(groups);
  }
  json["warnings"] = found.warnings;
  return json;
}

/// A list of texts is joined by spaces. A call's attempts and messages have no cell.
bool has_cell(const std::string& name, const Json& value) {
  return !value.is_array() || name == "call_ids";
}

std::string cell_of(const Json& value) {
  if (value.is_null()) return "";
  if (value.is_string()) return csv_cell(value.get_ref<const std::string&>());
  if (!value.is_array()) return value.dump();
  std::string joined;
  for (const Json& each : value)
    joined += (joined.empty() ? "" : " ") + (each.is_null() ? "" : each.get<std::string>());
  return csv_cell(joined);
}

void print_csv_row(std::ostream& out, const Json& row, bool as_head = false) {
  const char* separator = "";
  for (const auto& [name, value] : row.items()) {
    if (has_cell(name, value))
      out << std::exchange(separator, ",") << (as_head ? name : cell_of(value));
  }
  out << '\n';
}

}  // namespace

absl::Status print_report_json(std::ostream& out, Subject subject, const Findings& found,
                               CallBook& book) {
  std::string start = control::to_line(summary_json(found));
  start.back() = ',';
  out << start << "\n\"unreached\":";
  SOSGATE_TRY(print_unreached_json(out, book));
  if (subject == Subject::kCalls) {
    out << ",\n\"calls\":";
    SOSGATE_TRY(print_calls_json(out, book));
  }
  out << "}\n";
  return absl::OkStatus();
}

absl::Status print_report_csv(std::ostream& out, Subject subject, const Findings& found,
                              CallBook& book) {
  const auto print = [&out](const auto& item) { print_csv_row(out, json_of(item)); };
  if (subject == Subject::kCalls) {
    print_csv_row(out, json_of(CallRecord()), true);
    return book.for_each_call(print);
  }
  if (subject == Subject::kUnreached) {
    print_csv_row(out, json_of(Unreached()), true);
    return book.for_each_unreached(print);
  }
  const Json total = with_figures({{"by", "total"}, {"name", nullptr}}, found.summary.total());
  print_csv_row(out, total, true);
  print_csv_row(out, total);
  for (size_t n = 0; n < Summary::kDimensions.size(); ++n) {
    for (const Summary::Group* group : found.summary.groups(n))
      print_csv_row(out, with_figures({{"by", Summary::kDimensions[n]}, {"name", group->first}},
                                      group->second));
  }
  return absl::OkStatus();
}

}  // namespace sosgate::cli
