// Hugepages and cores.
#include <absl/strings/str_join.h>

#include <algorithm>

#include "cli/doctor/examination.h"
#include "dataplane/cores.h"
#include "dataplane/hugepages.h"

namespace sosgate::cli::doctor {
namespace {

using dataplane::Device;

bool holds(const Cores& cores, uint32_t core) {
  return std::find(cores.begin(), cores.end(), core) != cores.end();
}

void examine_isolation(Examination& exam, const Cores& workers) {
  const Cores isolated = exam.machine.cores_in("/sys/devices/system/cpu/isolated");
  // A hyperthread sibling takes half of a core.
  Cores wanted;
  for (const uint32_t core : workers) {
    const Cores siblings = exam.machine.cores_in(
        cat("/sys/devices/system/cpu/cpu", core, "/topology/thread_siblings_list"));
    wanted.push_back(core);
    wanted.insert(wanted.end(), siblings.begin(), siblings.end());
    for (const uint32_t other : siblings) {
      if (other <= core || !holds(workers, other)) continue;
      exam.on("cores", cat("core ", core))
          .warning(cat("shares its hardware with the worker on core ", other),
                   exam.edit("name cores that `lscpu -e` shows apart"));
    }
  }
  const Examination::Notes notes = exam.on("isolation", cat("cores ", absl::StrJoin(workers, ",")));
  if (std::all_of(wanted.begin(), wanted.end(),
                  [&](uint32_t core) { return holds(isolated, core); }))
    return notes.ok("the kernel keeps other work off them");
  wanted.insert(wanted.end(), isolated.begin(), isolated.end());
  std::sort(wanted.begin(), wanted.end());
  wanted.erase(std::unique(wanted.begin(), wanted.end()), wanted.end());
  const std::string list = absl::StrJoin(wanted, ",");
  const std::string text = "other work may run on them or their siblings, and delay frames";
  if (exam.settings.cores.empty() || holds(wanted, 0))
    return notes.warning(
        text,
        exam.edit("name `cores` in <workers>, and leave core 0 and its sibling to the kernel"));
  notes.warning(text, add_kernel_options("cores", cat("isolcpus=", list, " nohz_full=", list,
                                                      " rcu_nocbs=", list)));
}

void examine_nearness(Examination& exam, const Cores& workers) {
  const Device device(exam.settings.devices.front());
  for (const dataplane::NumaNode& node : exam.machine.nodes()) {
    if (node.id != exam.machine.node_of(device)) continue;
    for (const uint32_t core : workers) {
      if (holds(node.cores, core)) continue;
      exam.on("cores", cat("core ", core))
          .warning(cat("is not on NUMA node ", node.id, ", where ", device.name, " is"),
                   exam.edit(cat("name `cores` out of ", absl::StrJoin(node.cores, ","))));
    }
  }
}

}  // namespace

void examine_hugepages(Examination& exam, size_t megabytes) {
  const std::vector<std::string>& devices = exam.settings.devices;
  const bool any_pci = std::any_of(devices.begin(), devices.end(), [](const std::string& text) {
    return Device(text).kind == Device::kPci;
  });
  for (const auto& need : dataplane::HugepagePlan::make(exam.machine, devices, megabytes).needs) {
    const Examination::Notes notes = exam.on("hugepages", cat("node ", need.node.id));
    if (need.is_met()) {
      notes.ok(need.text());
    } else if (any_pci) {
      notes.problem(need.text(), need.mend());
    } else {
      notes.ok(cat("too few are free, so ", megabytes, " MB of ordinary memory will do"));
    }
  }
}

void examine_cores(Examination& exam) {
  const Cores online = exam.machine.cores_in("/sys/devices/system/cpu/online");
  const auto plan = dataplane::plan_cores(exam.settings, dataplane::allowed_cores());
  if (!plan.ok()) {
    return exam.on("cores", "workers")
        .problem(message_of(plan.status()), exam.edit("change <workers>"));
  }
  for (const uint32_t core : plan->workers) {
    if (holds(online, core)) continue;
    const std::string file = cat("/sys/devices/system/cpu/cpu", core, "/online");
    return exam.on("cores", cat("core ", core))
        .problem(exam.machine.has(file) ? "is offline" : "does not exist",
                 exam.machine.has(file)
                     ? "echo 1 > " + file
                     : exam.edit(cat("name `cores` out of ", absl::StrJoin(online, ","))));
  }
  examine_nearness(exam, plan->workers);
  examine_isolation(exam, plan->workers);
}

}  // namespace sosgate::cli::doctor
