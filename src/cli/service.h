#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <thread>

#include "control/control_plane.h"
#include "control/proxy/role_thread.h"
#include "control/status.h"
#include "dataplane/dataplane.h"
#include "dataplane/eal.h"

namespace sosgate::cli {

/// A running sosgate: the control plane, and the threads that read from it.
class Service {
 public:
  static absl::StatusOr<std::unique_ptr<Service>> start(
      control::Config config, const std::vector<std::string>& eal_options);

  /// Answers a line from the control socket.
  std::string answer(const std::string& request);
  control::Json reload();
  control::Json status();
  /// The control thread's periodic work.
  void tick();
  void stop();

 private:
  Service() = default;

  absl::StatusOr<dataplane::Cores> start_eal(const control::FixedSettings& fixed,
                                             const std::vector<std::string>& options);
  void start_registrar();
  absl::Status start_roles();
  control::Json calls();
  control::Json release(const control::Json& call_id);

  // In the order of starting.
  Time started_ = monotonic_now();
  std::unique_ptr<dataplane::Eal> eal_;
  std::unique_ptr<control::ControlPlane> plane_;
  std::jthread registrar_;
  std::unique_ptr<dataplane::Dataplane> dataplane_;  // null without ports
  std::vector<std::pair<std::string, std::unique_ptr<proxy::RoleThread>>> roles_;
};

}  // namespace sosgate::cli
