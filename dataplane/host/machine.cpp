#include "dataplane/host/machine.h"

#include <algorithm>
#include <fstream>

#include "dataplane/host/interface.h"
#include "sosgate/base/status.h"

namespace sosgate::dataplane {

bool Machine::has(const std::string& file) const {
  std::error_code ignored;
  return std::filesystem::exists(path(file), ignored);
}

std::string Machine::text(const std::string& file) const {
  std::ostringstream all;
  all << std::ifstream(path(file)).rdbuf();
  return std::string(sip::trim(all.view()));
}

std::string Machine::link(const std::string& file) const {
  std::error_code ignored;
  return std::filesystem::read_symlink(path(file), ignored).filename();
}

std::vector<std::string> Machine::names_in(const std::string& folder) const {
  std::vector<std::string> names;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(path(folder), ignored))
    names.push_back(entry.path().filename());
  std::sort(names.begin(), names.end());
  return names;
}

Cores Machine::cores_in(const std::string& file) const {
  return parse_core_list(text(file)).value_or(Cores());
}

bool Machine::mentions(const std::string& folder, std::string_view part) const {
  for (const std::string& name : names_in(folder)) {
    std::istringstream lines(text(cat(folder, '/', name)));
    for (std::string line; std::getline(lines, line);) {
      if (sip::before_any<'#'>(line).find(part) != std::string_view::npos) return true;
    }
  }
  return false;
}

NumaNode Machine::node_in(const std::string& folder, uint32_t id, Cores cores) const {
  const auto file = [&](size_t megabytes, std::string_view name) {
    return cat(folder, "/hugepages/hugepages-", megabytes * 1024, "kB/", name);
  };
  const auto number = [&](const std::string& name) -> size_t {
    return to_number(text(name)).value_or(0);
  };
  return {.id = id,
          .cores = std::move(cores),
          .free_megabytes =
              2 * number(file(2, "free_hugepages")) + 1024 * number(file(1024, "free_hugepages")),
          .pages = number(file(2, "nr_hugepages")),
          .pages_file = file(2, "nr_hugepages")};
}

std::vector<NumaNode> Machine::nodes() const {
  std::vector<NumaNode> all;
  for (const uint32_t id : cores_in("/sys/devices/system/node/online")) {
    const std::string folder = cat("/sys/devices/system/node/node", id);
    all.push_back(node_in(folder, id, cores_in(folder + "/cpulist")));
  }
  if (all.empty())  // a kernel without NUMA
    all.push_back(node_in("/sys/kernel/mm", 0, cores_in("/sys/devices/system/cpu/online")));
  return all;
}

std::optional<uint32_t> Machine::node_of(const Device& device) const {
  std::string address = device.kind == Device::kPci ? device.name : "";
  if (device.kind == Device::kAfXdp) {
    if (const auto interface = Interface::find(device.interface())) address = interface->place();
  }
  return to_number(text(pci_folder(address) + "/numa_node"));
}

}  // namespace sosgate::dataplane
