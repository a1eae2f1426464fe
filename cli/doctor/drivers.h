#pragma once

#include <optional>
#include <string>

#include "dataplane/host/machine.h"

namespace sosgate::cli::doctor {

/// What one of DPDK's drivers declares in its library.
struct PciDriver {
  /// The installed one that takes the device at `address`.
  static std::optional<PciDriver> find(const dataplane::Machine& machine,
                                       const std::string& address);
  /// Where EAL looks for them.
  static std::string folder();

  /// It works beside the kernel's driver, through the verbs devices.
  bool uses_verbs() const { return modules.find("ib_uverbs") != std::string::npos; }

  std::string name;
  std::string modules;  // of the kernel
};

/// Whether an installed driver takes a virtual device called `name`.
bool has_virtual_driver(const dataplane::Machine& machine, std::string_view name);

}  // namespace sosgate::cli::doctor
