#pragma once

#include <fstream>

#include "dataplane/host/machine.h"
#include "tests/support/gate.h"

namespace sosgate::test {

/// The files of a host with two NUMA nodes: cores 0 and 2 on the first, 1 and 3 on the second.
class FakeMachine {
 public:
  FakeMachine() {
    std::filesystem::permissions(folder_.path(""), std::filesystem::perms::others_exec,
                                 std::filesystem::perm_options::add);
    write("/sys/devices/system/cpu/online", "0-3\n");
    write("/sys/devices/system/node/online", "0-1\n");
    write("/sys/devices/system/node/node0/cpulist", "0,2\n");
    write("/sys/devices/system/node/node1/cpulist", "1,3\n");
  }

  void write(const std::string& file, std::string_view text) const {
    std::filesystem::create_directories(machine.path(file).parent_path());
    std::ofstream(machine.path(file)) << text;
  }
  void link(const std::string& file, const std::string& target) const {
    std::filesystem::create_directories(machine.path(file).parent_path());
    std::filesystem::remove(machine.path(file));
    std::filesystem::create_symlink(machine.path(target), machine.path(file));
  }
  void reserve(int node, size_t free, size_t all, size_t kilobytes = 2048) const {
    const std::string folder =
        cat("/sys/devices/system/node/node", node, "/hugepages/hugepages-", kilobytes, "kB/");
    write(folder + "free_hugepages", cat(free, '\n'));
    write(folder + "nr_hugepages", cat(all, '\n'));
  }
  void place(const std::string& address, int node) const {
    write(dataplane::Machine::pci_folder(address) + "/numa_node", cat(node, '\n'));
  }

 private:
  TemporaryFolder folder_;

 public:
  const dataplane::Machine machine{folder_.path("")};
};

}  // namespace sosgate::test
