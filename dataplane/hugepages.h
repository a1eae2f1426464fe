#pragma once

#include "dataplane/host/machine.h"

namespace sosgate::dataplane {

/// Which NUMA nodes must give how much. Pages on other nodes are of no use: a driver takes its
/// memory from its NIC's node alone.
struct HugepagePlan {
  /// For the queues of a NIC that is away from the buffers.
  static constexpr size_t kMegabytesForQueues = 16;

  struct Need {
    NumaNode node;
    size_t megabytes = 0;

    bool is_met() const { return node.free_megabytes >= megabytes; }
    std::string text() const;
    /// A command that reserves what is lacking, now and at each boot.
    std::string mend() const;
  };

  static HugepagePlan make(const Machine& machine, const std::vector<std::string>& devices,
                           size_t megabytes);

  bool is_met() const;

  std::vector<NumaNode> nodes;
  std::vector<Need> needs;  // the first holds the buffers and tables
};

}  // namespace sosgate::dataplane
