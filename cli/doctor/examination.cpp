#include "cli/doctor/examination.h"

#include <algorithm>

#include "cli/doctor/drivers.h"
#include "dataplane/host/interface.h"

namespace sosgate::cli::doctor {

namespace {

using dataplane::Device;

void examine_tap(Examination& exam, const Device& device) {
  if (const auto other = dataplane::Interface::find(device.interface());
      other && other->kind != "tun") {
    exam.on("link", other->name)
        .problem("exists, and is no TAP", exam.edit("give the TAP another name"));
  }
  const Examination::Notes notes = exam.on("permissions", device.name);
  if (!exam.machine.has("/dev/net/tun")) {
    notes.problem("there is no /dev/net/tun", "modprobe tun");
  } else if (!exam.account.may(exam.machine.path("/dev/net/tun"), R_OK | W_OK)) {
    notes.problem(cat(exam.account.name, " may not open /dev/net/tun"), "chmod 666 /dev/net/tun");
  } else {
    notes.ok(cat(exam.account.name, " may open /dev/net/tun"));
  }
}

}  // namespace

std::string shell_word(std::string_view text) {
  const auto is_plain = [](char each) {
    return std::isalnum(static_cast<unsigned char>(each)) != 0 ||
           std::string_view("_-.,:/+@").find(each) != std::string_view::npos;
  };
  if (!text.empty() && std::all_of(text.begin(), text.end(), is_plain)) return std::string(text);
  std::string word = "'";
  for (const char each : printable(text, 4096))
    word += each == '\'' ? "'\\''" : std::string(1, each);
  return word + '\'';
}

std::string add_kernel_options(std::string_view name, std::string_view options) {
  return cat("echo 'GRUB_CMDLINE_LINUX=\"$GRUB_CMDLINE_LINUX ", options,
             "\"' > /etc/default/grub.d/sosgate-", name, ".cfg && update-grub  # then reboot");
}

void examine_devices(Examination& exam) {
  for (const std::string& text : exam.settings.devices) {
    const Device device(text);
    if (device.kind == Device::kPci) examine_pci(exam, device);
    if (device.kind == Device::kAfXdp) examine_af_xdp(exam, device);
    if (device.kind == Device::kTap) examine_tap(exam, device);
    // Other names are aliases, which the libraries do not list.
    if (device.name.starts_with("net_") && !has_virtual_driver(exam.machine, device.name)) {
      exam.on("driver", device.name)
          .problem("no driver of DPDK's that is installed has that name",
                   "apt-get install librte-meta-net  # unless the name is misspelt");
    }
  }
}

std::optional<Finding> first_obstacle(const dataplane::Machine& machine,
                                      const DataplaneSettings& settings,
                                      const std::string& config_file) {
  Examination exam(machine, settings, Account::own());
  exam.config_file = config_file;
  examine_devices(exam);
  examine_capabilities(exam);
  for (Finding& finding : exam.findings) {
    const bool stops_no_start = finding.check == "offloads" || finding.check == "addresses";
    if (finding.grade == Finding::kProblem && !stops_no_start) return std::move(finding);
  }
  return std::nullopt;
}

}  // namespace sosgate::cli::doctor
