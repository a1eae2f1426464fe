#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "dataplane/cores.h"

namespace sosgate::dataplane {

/// A device is written as DPDK takes it: `0000:3b:00.0`, `net_tap0,iface=core0`.
std::string device_name(std::string_view device);
bool is_pci_device(std::string_view device);

struct EalPlan {
  std::vector<std::string> devices;
  std::vector<std::string> user_options;
  Cores cores;  // for every thread but the workers
  size_t megabytes = 0;
  size_t free_hugepage_megabytes = 0;

  bool user_chose_cores() const;
  /// EAL probes the plan's devices and no others. The user's options override sosgate's.
  absl::StatusOr<std::vector<std::string>> arguments() const;
};

size_t free_hugepage_megabytes();

/// DPDK's run-time environment. A process can start it once.
class Eal {
 public:
  static absl::StatusOr<std::unique_ptr<Eal>> start(const EalPlan& plan);
  /// With no device, no hugepages and no privileges.
  static absl::StatusOr<std::unique_ptr<Eal>> start_in_memory(size_t megabytes);

  Eal(const Eal&) = delete;
  Eal& operator=(const Eal&) = delete;
  ~Eal();

  /// The cores of the worker lcores that the user's options asked for.
  static Cores worker_lcores();

 private:
  Eal() = default;
};

}  // namespace sosgate::dataplane
