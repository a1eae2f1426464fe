#include "dataplane/hugepages.h"

#include <algorithm>

#include "sosgate/base/status.h"

namespace sosgate::dataplane {

std::string HugepagePlan::Need::text() const {
  return cat(megabytes, " MB of hugepages are needed on NUMA node ", node.id, ", and ",
             node.free_megabytes, " MB are free there");
}

std::string HugepagePlan::Need::mend() const {
  const std::string file = cat("/etc/tmpfiles.d/sosgate-node", node.id, ".conf");
  return cat("echo 'w ", node.pages_file, " - - - - ",
             node.pages + (megabytes - node.free_megabytes + 1) / 2, "' > ", file,
             " && systemd-tmpfiles --create ", file);
}

HugepagePlan HugepagePlan::make(const Machine& machine, const std::vector<std::string>& devices,
                                size_t megabytes) {
  HugepagePlan plan{machine.nodes()};
  const std::vector<NumaNode>& nodes = plan.nodes;
  const NumaNode* home = &*std::max_element(
      nodes.begin(), nodes.end(),
      [](const NumaNode& a, const NumaNode& b) { return a.free_megabytes < b.free_megabytes; });
  for (const std::string& text : devices) {
    const Device device(text);
    const std::optional<uint32_t> id = machine.node_of(device);
    const auto node = std::find_if(nodes.begin(), nodes.end(),
                                   [&](const NumaNode& each) { return each.id == id; });
    if (node == nodes.end()) continue;
    if (device.kind != Device::kPci) {  // it only prefers its node
      if (node->free_megabytes >= megabytes) home = &*node;
    } else if (plan.needs.empty()) {
      plan.needs.push_back({*node, megabytes});
    } else if (plan.needs[0].node.id != id) {
      plan.needs.push_back({*node, kMegabytesForQueues});
    }
  }
  if (plan.needs.empty()) plan.needs.push_back({*home, megabytes});
  return plan;
}

bool HugepagePlan::is_met() const {
  return !needs.empty() &&
         std::all_of(needs.begin(), needs.end(), [](const Need& need) { return need.is_met(); });
}

}  // namespace sosgate::dataplane
