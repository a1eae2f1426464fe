#include "cli/doctor/drivers.h"

#include <nlohmann/json.hpp>
#include <rte_build_config.h>

namespace sosgate::cli::doctor {

namespace {

/// The first driver that is `wanted`. Each library holds a line of JSON for each of its drivers,
/// which `dpdk-pmdinfo.py` reads too.
template <typename Wanted>
std::optional<nlohmann::json> find_declaration(const dataplane::Machine& machine, Wanted wanted) {
  constexpr std::string_view kMark = "PMD_INFO_STRING= ";
  for (const std::string& file : machine.names_in(PciDriver::folder())) {
    const std::string path = cat(PciDriver::folder(), '/', file);
    if (!file.starts_with("librte_net_") || !machine.link(path).empty()) continue;
    const std::string bytes = machine.text(path);
    for (size_t at = 0; (at = bytes.find(kMark, at)) != std::string::npos;) {
      at += kMark.size();
      nlohmann::json declared = nlohmann::json::parse(&bytes[at], nullptr, false);
      if (declared.contains("name") && wanted(declared)) return declared;
    }
  }
  return std::nullopt;
}

}  // namespace

std::string PciDriver::folder() { return RTE_EAL_PMD_PATH; }

std::optional<PciDriver> PciDriver::find(const dataplane::Machine& machine,
                                         const std::string& address) {
  const auto id = [&](std::string_view name) {
    return std::strtoul(
        machine.text(cat(dataplane::Machine::pci_folder(address), '/', name)).c_str(), nullptr, 16);
  };
  const std::array wanted{id("vendor"), id("device")};
  const auto found = find_declaration(machine, [&](const nlohmann::json& declared) {
    const nlohmann::json all = declared.value("pci_ids", nlohmann::json::array());
    return std::any_of(all.begin(), all.end(), [&](const nlohmann::json& ids) {
      return ids.at(0) == wanted[0] && ids.at(1) == wanted[1];
    });
  });
  if (!found) return std::nullopt;
  return PciDriver{found->at("name"), found->value("kmod", "")};
}

bool has_virtual_driver(const dataplane::Machine& machine, std::string_view name) {
  return find_declaration(machine,
                          [&](const nlohmann::json& declared) {
                            return name.starts_with(declared.at("name").get<std::string>());
                          })
      .has_value();
}

}  // namespace sosgate::cli::doctor
