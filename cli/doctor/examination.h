#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cli/doctor/account.h"
#include "dataplane/host/machine.h"

/// Looks at a host, and changes nothing.
namespace sosgate::cli::doctor {

struct Finding {
  /// With a problem, sosgate does not start, or damages traffic.
  enum Grade : uint8_t { kOk, kWarning, kProblem };

  Grade grade;
  std::string check;
  std::string subject;
  std::string text;
  std::string mend;  // a command; none where all is well
};

/// `text` as one word of a shell's command.
std::string shell_word(std::string_view text);
/// A command that adds to the kernel's command line, from the next boot on.
std::string add_kernel_options(std::string_view name, std::string_view options);

/// What the checks share.
class Examination {
 public:
  Examination(const dataplane::Machine& host, const DataplaneSettings& wanted, Account user)
      : machine(host), settings(wanted), account(std::move(user)) {}

  /// Takes the findings of one check on one subject.
  class Notes {
   public:
    Notes(std::vector<Finding>& all, std::string check, std::string subject)
        : all_(all), check_(std::move(check)), subject_(std::move(subject)) {}

    void ok(std::string text) const { add(Finding::kOk, std::move(text), ""); }
    void warning(std::string text, std::string mend) const {
      add(Finding::kWarning, std::move(text), std::move(mend));
    }
    void problem(std::string text, std::string mend) const {
      add(Finding::kProblem, std::move(text), std::move(mend));
    }

   private:
    void add(Finding::Grade grade, std::string text, std::string mend) const {
      all_.push_back({grade, check_, subject_, std::move(text), std::move(mend)});
    }

    std::vector<Finding>& all_;
    std::string check_;
    std::string subject_;
  };

  Notes on(std::string check, std::string_view subject) {
    return {findings, std::move(check), printable(subject)};
  }
  /// For what only a change of the configuration mends.
  std::string edit(std::string_view what) const {
    return cat("editor ", shell_word(config_file), "  # ", what);
  }

  const dataplane::Machine& machine;
  const DataplaneSettings& settings;
  Account account;
  std::string config_file = "/etc/sosgate/sosgate.xml";
  std::vector<Finding> findings;
};

void examine_devices(Examination& exam);
void examine_pci(Examination& exam, const dataplane::Device& device);
void examine_af_xdp(Examination& exam, const dataplane::Device& device);
void examine_bridge(Examination& exam);
void examine_hugepages(Examination& exam, size_t megabytes);
void examine_cores(Examination& exam);
void examine_capabilities(Examination& exam);
void examine_files(Examination& exam, const std::vector<std::string>& read,
                   const std::vector<std::string>& written);

/// What would keep this process from opening the devices.
std::optional<Finding> first_obstacle(const dataplane::Machine& machine,
                                      const DataplaneSettings& settings,
                                      const std::string& config_file);

}  // namespace sosgate::cli::doctor
