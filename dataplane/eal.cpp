#include "dataplane/eal.h"

#include <absl/strings/str_join.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_log.h>
#include <rte_pci.h>

#include <algorithm>
#include <fstream>

#include "sosgate/base/status.h"

namespace sosgate::dataplane {
namespace {

bool has_option(const std::vector<std::string>& options,
                std::initializer_list<std::string_view> names) {
  return std::any_of(options.begin(), options.end(), [&](const std::string& option) {
    return std::any_of(names.begin(), names.end(),
                       [&](std::string_view name) { return option.starts_with(name); });
  });
}

absl::Status add_memory(const EalPlan& plan, bool pci, std::vector<std::string>& arguments) {
  const std::vector<std::string>& user = plan.user_options;
  const bool no_huge = has_option(user, {"--no-huge"});
  if (!no_huge && has_option(user, {"--huge-dir", "--in-memory", "--socket-mem", "--legacy-mem"})) {
    return absl::OkStatus();
  }
  if (!no_huge && plan.free_hugepage_megabytes >= plan.megabytes) {
    arguments.emplace_back("--in-memory");
    return absl::OkStatus();
  }
  if (pci && !no_huge) {
    return failure("a PCI device needs ", plan.megabytes, " MB of hugepages, and ",
                   plan.free_hugepage_megabytes, " MB are free; reserve more with `sysctl ",
                   "vm.nr_hugepages=", (plan.megabytes + 1) / 2, "`");
  }
  arguments.insert(arguments.end(), {"--no-huge", "--no-shconf"});
  if (!has_option(user, {"-m"})) arguments.insert(arguments.end(), {"-m", cat(plan.megabytes)});
  return absl::OkStatus();
}

}  // namespace

std::string device_name(std::string_view device) {
  return std::string(device.substr(0, device.find(',')));
}

bool is_pci_device(std::string_view device) {
  rte_pci_addr address{};
  return rte_pci_addr_parse(device_name(device).c_str(), &address) == 0;
}

bool EalPlan::user_chose_cores() const {
  return has_option(user_options, {"-l", "-c", "--lcores"});
}

absl::StatusOr<std::vector<std::string>> EalPlan::arguments() const {
  if (has_option(user_options, {"-b", "--block"})) {
    return bad_input("the EAL option --block is not needed: sosgate probes only the devices named");
  }
  std::vector<std::string> all{"sosgate", "--log-level=*:warning"};
  if (!has_option(user_options, {"--telemetry"})) all.emplace_back("--no-telemetry");
  if (!user_chose_cores()) all.push_back(cat("--lcores=0@(", absl::StrJoin(cores, ","), ')'));
  bool pci = has_option(user_options, {"-a", "--allow"});
  for (const std::string& device : devices) {
    pci |= is_pci_device(device);
    all.push_back((is_pci_device(device) ? "--allow=" : "--vdev=") + device);
  }
  if (!pci) all.emplace_back("--no-pci");
  SOSGATE_TRY(add_memory(*this, pci, all));
  all.insert(all.end(), user_options.begin(), user_options.end());
  return all;
}

size_t free_hugepage_megabytes() {
  size_t megabytes = 0;
  for (const size_t size : {size_t{2}, size_t{1024}}) {
    size_t pages = 0;
    std::ifstream(cat("/sys/kernel/mm/hugepages/hugepages-", size * 1024, "kB/free_hugepages")) >>
        pages;
    megabytes += pages * size;
  }
  return megabytes;
}

absl::StatusOr<std::unique_ptr<Eal>> Eal::start(const EalPlan& plan) {
  SOSGATE_ASSIGN(std::vector<std::string> arguments, plan.arguments());
  std::vector<char*> argv;
  argv.reserve(arguments.size() + 1);
  for (std::string& argument : arguments) argv.push_back(argument.data());
  argv.push_back(nullptr);

  // EAL's own threads, and all that start later, inherit this.
  if (!plan.user_chose_cores()) SOSGATE_TRY(run_on(plan.cores));
  rte_openlog_stream(stderr);
  if (rte_eal_init(static_cast<int>(arguments.size()), argv.data()) >= 0) {
    return std::unique_ptr<Eal>(new Eal);
  }
  const std::string message =
      cat("DPDK did not start: ", rte_strerror(rte_errno),
          "\n  its options were: ", absl::StrJoin(arguments.begin() + 1, arguments.end(), " "));
  return rte_errno == EINVAL ? bad_input(message) : failure(message);
}

absl::StatusOr<std::unique_ptr<Eal>> Eal::start_in_memory(size_t megabytes) {
  return start(
      {.user_options = {"--log-level=*:error"}, .cores = allowed_cores(), .megabytes = megabytes});
}

Eal::~Eal() { rte_eal_cleanup(); }

Cores Eal::worker_lcores() {
  Cores cores;
  for (unsigned lcore = rte_get_next_lcore(UINT_MAX, 1, 0); lcore < RTE_MAX_LCORE;
       lcore = rte_get_next_lcore(lcore, 1, 0)) {
    const rte_cpuset_t set = rte_lcore_cpuset(lcore);
    uint32_t core = 0;
    while (!CPU_ISSET(core, &set)) ++core;
    cores.push_back(core);
  }
  return cores;
}

}  // namespace sosgate::dataplane
