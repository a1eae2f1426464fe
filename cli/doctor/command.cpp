#include <absl/strings/str_format.h>
#include <nlohmann/json.hpp>

#include <iostream>

#include "cli/commands.h"
#include "cli/doctor/examination.h"
#include "cli/runnable.h"
#include "cli/totals.h"
#include "control/status.h"

namespace sosgate::cli {
namespace {

using doctor::Account;
using doctor::Finding;

constexpr std::array kGrades{"ok", "warning", "problem"};

absl::StatusOr<Account> account_for(const std::string& user) {
  if (user.empty()) return Account::named("sosgate").value_or(Account::own());
  std::optional<Account> named = Account::named(user);
  if (!named) return bad_input("--user: there is no user ", in_quotes(user));
  return *std::move(named);
}

void print_findings(const std::vector<Finding>& findings, bool as_json) {
  control::Json all = control::Json::array();
  for (const Finding& each : findings) {
    if (as_json) {
      all.push_back({{"grade", kGrades[each.grade]},
                     {"check", each.check},
                     {"subject", each.subject},
                     {"text", each.text},
                     {"mend", each.mend.empty() ? control::Json() : control::Json(each.mend)}});
      continue;
    }
    std::cout << absl::StrFormat("%-8s %-12s %s: %s\n", kGrades[each.grade], each.check,
                                 each.subject, each.text);
    if (!each.mend.empty()) std::cout << "           " << each.mend << '\n';
  }
  if (as_json) std::cout << control::to_line({{"findings", std::move(all)}}) << '\n';
}

}  // namespace

absl::Status examine_host(const DoctorOptions& options) {
  SOSGATE_ASSIGN(const control::Config config, load_runnable_config(options.config));
  SOSGATE_ASSIGN(Account account, account_for(options.user));
  const control::FixedSettings& fixed = config.fixed;
  const dataplane::Machine machine;
  doctor::Examination exam(machine, fixed.dataplane, std::move(account));
  exam.config_file = options.config;
  if (fixed.dataplane.has_ports()) {
    examine_devices(exam);
    examine_hugepages(exam, megabytes_for(fixed));
    examine_cores(exam);
    examine_bridge(exam);
    examine_capabilities(exam);
  }
  std::vector<std::string> written{fixed.registrations.file, fixed.records.file, fixed.calls.file};
  std::erase(written, "");
  examine_files(exam, config.files, written);

  print_findings(exam.findings, options.json);
  std::cout.flush();
  const auto problems =
      std::count_if(exam.findings.begin(), exam.findings.end(),
                    [](const Finding& each) { return each.grade == Finding::kProblem; });
  if (problems == 0) return absl::OkStatus();
  return failure(counted(static_cast<size_t>(problems), "problem", "problems"),
                 "; mend as shown, as root, and run this again: one may hide another");
}

}  // namespace sosgate::cli
