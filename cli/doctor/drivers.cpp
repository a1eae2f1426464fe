#include "cli/doctor/drivers.h"

#include <nlohmann/json.hpp>
#include <rte_build_config.h>

namespace sosgate::cli::doctor {

std::string PciDriver::folder() { return RTE_EAL_PMD_PATH; }

/// Each library holds a line of JSON for each of its drivers, which `dpdk-pmdinfo.py` reads too.
std::optional<PciDriver> PciDriver::find(const dataplane::Machine& machine,
                                         const std::string& address) {
  constexpr std::string_view kMark = "PMD_INFO_STRING= ";
  const auto id = [&](std::string_view name) {
    return std::strtoul(
        machine.text(cat(dataplane::Machine::pci_folder(address), '/', name)).c_str(), nullptr, 16);
  };
  const std::array wanted{id("vendor"), id("device")};
  for (const std::string& file : machine.names_in(folder())) {
    const std::string path = cat(folder(), '/', file);
    if (!file.starts_with("librte_net_") || !machine.link(path).empty()) continue;
    const std::string bytes = machine.text(path);
    for (size_t at = 0; (at = bytes.find(kMark, at)) != std::string::npos;) {
      at += kMark.size();
      const auto info = nlohmann::json::parse(&bytes[at], nullptr, false);
      if (!info.contains("pci_ids")) continue;
      for (const nlohmann::json& ids : info.at("pci_ids")) {
        if (ids.at(0) == wanted[0] && ids.at(1) == wanted[1])
          return PciDriver{info.value("name", ""), info.value("kmod", "")};
      }
    }
  }
  return std::nullopt;
}

}  // namespace sosgate::cli::doctor
