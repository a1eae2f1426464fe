#include "dataplane/cores.h"

#include <absl/strings/str_join.h>
#include <sched.h>

#include <algorithm>

#include "sosgate/base/status.h"

namespace sosgate::dataplane {

Cores allowed_cores() {
  cpu_set_t set{};
  sched_getaffinity(0, sizeof set, &set);
  Cores cores;
  for (uint32_t core = 0; core < CPU_SETSIZE; ++core) {
    if (CPU_ISSET(core, &set)) cores.push_back(core);
  }
  return cores;
}

absl::Status run_on(const Cores& cores) {
  cpu_set_t set{};
  for (const uint32_t core : cores) CPU_SET(core, &set);
  if (sched_setaffinity(0, sizeof set, &set) == 0) return absl::OkStatus();
  return failure("cannot run on core ", absl::StrJoin(cores, ","),
                 ": it does not exist, or is outside this process's cpuset; change `cores` in "
                 "<workers>");
}

absl::StatusOr<CorePlan> plan_cores(const DataplaneSettings& settings, const Cores& allowed) {
  CorePlan plan{settings.cores, {}};
  if (plan.workers.empty()) {
    if (allowed.size() < settings.workers) {
      return failure(settings.workers, " workers need as many cores, and this process may use ",
                     allowed.size(), "; lower `count` in <workers>, or name isolated `cores`");
    }
    plan.workers.assign(allowed.end() - settings.workers, allowed.end());
  }
  std::copy_if(
      allowed.begin(), allowed.end(), std::back_inserter(plan.control), [&](uint32_t core) {
        return std::find(plan.workers.begin(), plan.workers.end(), core) == plan.workers.end();
      });
  if (plan.control.empty()) plan.control = allowed;
  return plan;
}

}  // namespace sosgate::dataplane
