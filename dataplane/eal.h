#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "dataplane/cores.h"
#include "dataplane/hugepages.h"

namespace sosgate::dataplane {

struct EalPlan {
  std::vector<std::string> devices;
  std::vector<std::string> user_options;
  Cores cores;  // for every thread but the workers
  size_t megabytes = 0;
  HugepagePlan hugepages;

  bool user_chose_cores() const;
  /// Where EAL starts. It and its drivers allocate on the node of that thread, and panic if they
  /// cannot.
  Cores first_cores() const;
  /// EAL probes the plan's devices and no others. The user's options override sosgate's.
  absl::StatusOr<std::vector<std::string>> arguments() const;
};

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
