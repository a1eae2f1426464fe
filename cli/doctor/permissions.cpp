#include <absl/strings/str_join.h>
#include <linux/capability.h>

#include <algorithm>
#include <charconv>
#include <map>

#include "cli/doctor/examination.h"

namespace sosgate::cli::doctor {
namespace {

using dataplane::Device;

/// The first word after `label`.
std::string_view value_in(std::string_view text, std::string_view label) {
  const size_t at = std::min(text.find(label), text.size());
  return sip::before_any<' ', '\n'>(sip::trim_left(sip::after(text, at + label.size())));
}

std::map<unsigned, std::string> capabilities_for(const Examination& exam) {
  const bool may_lock_all =
      value_in(exam.machine.text("/proc/self/limits"), "Max locked memory") == "unlimited";
  std::map<unsigned, std::string> needed;
  for (const std::string& text : exam.settings.devices) {
    const Device::Kind kind = Device(text).kind;
    if (kind == Device::kTap || kind == Device::kAfXdp) needed[CAP_NET_ADMIN] = "CAP_NET_ADMIN";
    if ((kind == Device::kPci || kind == Device::kAfXdp) && !may_lock_all)
      needed[CAP_IPC_LOCK] = "CAP_IPC_LOCK";
    if (kind == Device::kAfXdp)
      needed.insert({{CAP_NET_RAW, "CAP_NET_RAW"}, {CAP_SYS_ADMIN, "CAP_SYS_ADMIN"}});
  }
  return needed;
}

void examine_written(const Examination& exam, const Examination::Notes& notes,
                     const std::string& file) {
  const Account& account = exam.account;
  const std::string folder = std::filesystem::absolute(file).parent_path();
  const auto is_in = [&](std::initializer_list<std::string_view> folders) {
    return std::any_of(folders.begin(), folders.end(),
                       [&](std::string_view each) { return file.starts_with(each); });
  };
  if (account.name == "sosgate") {
    if (folder == "/var/lib/sosgate" || folder == "/var/log/sosgate" || folder == "/run/sosgate")
      return;
    if (!is_in({"/dev/", "/var/lib/sosgate/", "/var/log/sosgate/"}) &&
        !exam.machine.mentions("/etc/systemd/system/sosgate.service.d", folder)) {
      return notes.problem(cat("the unit may not write in ", printable(folder)),
                           exam.edit("name a file in /var/lib/sosgate or /var/log/sosgate; or add "
                                     "ReadWritePaths= to the unit"));
    }
  }
  if (account.may(folder, W_OK | X_OK) || account.may(file, W_OK)) return;
  // A folder that exists may be anyone's, and is not to be given away.
  notes.problem(cat("may not write ", printable(file)),
                exam.machine.has(folder)
                    ? exam.edit("name a file in a folder of that user's")
                    : cat("install -d -o ", shell_word(account.name), ' ', shell_word(folder)));
}

}  // namespace

void examine_capabilities(Examination& exam) {
  const std::map<unsigned, std::string> needed = capabilities_for(exam);
  // Another user gets them from the unit.
  if (needed.empty() || !exam.account.is_own) return;
  const std::string status = exam.machine.text("/proc/self/status");
  const std::string_view digits = value_in(status, "CapEff:");
  uint64_t held = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), held, 16);
  std::vector<std::string> lacking;
  for (const auto& [number, name] : needed) {
    if ((held >> number & 1) == 0) lacking.push_back(name);
  }
  const Examination::Notes notes = exam.on("permissions", exam.account.name);
  if (lacking.empty()) return notes.ok("has the capabilities that the ports need");
  notes.problem(cat("lacks ", absl::StrJoin(lacking, ", "), ", which root and the unit have"),
                cat("sudo sosgate doctor --config ", shell_word(exam.config_file),
                    "  # and start it by the unit, or as root"));
}

void examine_files(Examination& exam, const std::vector<std::string>& read,
                   const std::vector<std::string>& written) {
  const Account& account = exam.account;
  const Examination::Notes notes = exam.on("permissions", account.name);
  const size_t before = exam.findings.size();
  const std::string user = shell_word(account.name);
  for (const std::string& file : read) {
    if (account.may(file, R_OK)) continue;
    const std::filesystem::path folder = std::filesystem::absolute(file).parent_path();
    notes.problem(cat("may not read ", printable(file)),
                  account.may(folder, X_OK)
                      ? cat("chgrp \"$(id -g ", user, ")\" ", shell_word(file), " && chmod g+r ",
                            shell_word(file))
                      : cat("install -m 640 -g \"$(id -g ", user, ")\" ", shell_word(file),
                            " /etc/sosgate/  # and name it there"));
  }
  for (const std::string& file : written) examine_written(exam, notes, file);
  if (exam.findings.size() == before) notes.ok("may use the files that the configuration names");
}

}  // namespace sosgate::cli::doctor
