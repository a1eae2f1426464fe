#include "dataplane/eal.h"

#include <absl/strings/str_join.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_log.h>

#include <algorithm>
#include <bit>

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

/// The value of an option, written `-l 1`, `-l1` or `--name=1`.
std::optional<std::string> value_of(const std::vector<std::string>& options,
                                    std::string_view name) {
  for (size_t n = 0; n < options.size(); ++n) {
    if (options[n] == name && n + 1 < options.size()) return options[n + 1];
    if (options[n].starts_with(name))
      return std::string(sip::after(options[n], name.size() + (name.size() > 2 ? 1 : 0)));
  }
  return std::nullopt;
}

/// By `-l` or `-c`. `--lcores` is not read.
std::optional<uint32_t> main_core_in(const std::vector<std::string>& options) {
  const auto list = value_of(options, "-l");
  const auto mask = value_of(options, "-c");
  if (!list && !mask) return std::nullopt;
  if (const auto named = value_of(options, "--main-lcore")) return to_number(*named);
  if (mask) return std::countr_zero(std::strtoull(mask->c_str(), nullptr, 16));
  const std::optional<Cores> cores = parse_core_list(*list);
  return cores ? std::optional(*std::min_element(cores->begin(), cores->end())) : std::nullopt;
}

absl::Status check_main_core(const EalPlan& plan) {
  const std::optional<uint32_t> core = main_core_in(plan.user_options);
  for (const NumaNode& node : plan.hugepages.nodes) {
    const HugepagePlan::Need need{node, HugepagePlan::kMegabytesForQueues};
    if (!need.is_met() && std::count(node.cores.begin(), node.cores.end(), core) != 0) {
      return failure("for EAL's main core ", *core, ", ", need.text(),
                     "; choose a core on another node, or run `", need.mend(), '`');
    }
  }
  return absl::OkStatus();
}

absl::Status add_memory(const EalPlan& plan, bool pci, std::vector<std::string>& arguments) {
  const std::vector<std::string>& user = plan.user_options;
  const bool no_huge = has_option(user, {"--no-huge"});
  if (!no_huge && has_option(user, {"--huge-dir", "--in-memory", "--socket-mem", "--legacy-mem"})) {
    return absl::OkStatus();
  }
  if (!no_huge && plan.hugepages.is_met()) {
    arguments.emplace_back("--in-memory");
    return check_main_core(plan);
  }
  for (const HugepagePlan::Need& need : plan.hugepages.needs) {
    if (pci && !no_huge && !need.is_met())
      return failure("for a PCI device, ", need.text(), "; reserve more with `", need.mend(), '`');
  }
  arguments.insert(arguments.end(), {"--no-huge", "--no-shconf"});
  if (!has_option(user, {"-m"})) arguments.insert(arguments.end(), {"-m", cat(plan.megabytes)});
  return absl::OkStatus();
}

}  // namespace

bool EalPlan::user_chose_cores() const {
  return has_option(user_options, {"-l", "-c", "--lcores"});
}

Cores EalPlan::first_cores() const {
  if (!hugepages.is_met()) return cores;
  const Cores& near = hugepages.needs[0].node.cores;
  Cores both;
  std::set_intersection(cores.begin(), cores.end(), near.begin(), near.end(),
                        std::back_inserter(both));
  if (!both.empty()) return both;
  return near.empty() ? cores : near;
}

absl::StatusOr<std::vector<std::string>> EalPlan::arguments() const {
  if (has_option(user_options, {"-b", "--block"})) {
    return bad_input("the EAL option --block is not needed: sosgate probes only the devices named");
  }
  std::vector<std::string> all{"sosgate", "--log-level=*:warning"};
  if (!has_option(user_options, {"--telemetry"})) all.emplace_back("--no-telemetry");
  if (!user_chose_cores())
    all.push_back(cat("--lcores=0@(", absl::StrJoin(first_cores(), ","), ')'));
  bool pci = has_option(user_options, {"-a", "--allow"});
  for (const std::string& device : devices) {
    const bool is_pci = Device(device).kind == Device::kPci;
    pci |= is_pci;
    all.push_back((is_pci ? "--allow=" : "--vdev=") + device);
  }
  if (!pci) all.emplace_back("--no-pci");
  SOSGATE_TRY(add_memory(*this, pci, all));
  all.insert(all.end(), user_options.begin(), user_options.end());
  return all;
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
    if (!plan.user_chose_cores()) SOSGATE_TRY(run_on(plan.cores));
    return std::unique_ptr<Eal>(new Eal);
  }
  const std::string message =
      cat("DPDK did not start: ", rte_strerror(rte_errno),
          rte_errno == ENODEV ? "; check each driver's name, and that it is installed" : "",
          "\n  its options were: ", absl::StrJoin(arguments.begin() + 1, arguments.end(), " "));
  return rte_errno == EINVAL && !plan.user_options.empty() ? bad_input(message)
                                                           : unexplained(message);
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
