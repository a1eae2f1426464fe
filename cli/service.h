#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <optional>
#include <thread>

#include "control/control_plane.h"
#include "control/control_socket.h"
#include "control/file_watch.h"
#include "control/observe/http_server.h"
#include "control/observe/overload_watch.h"
#include "control/observe/telemetry.h"
#include "control/registrations/saver.h"
#include "control/status.h"
#include "dataplane/dataplane.h"
#include "dataplane/eal.h"
#include "proxy/role_thread.h"

namespace sosgate::cli {

/// A running sosgate: the control plane, and the threads that read from it.
class Service {
 public:
  static absl::StatusOr<std::unique_ptr<Service>> start(
      control::Config config, const std::vector<std::string>& eal_options,
      const control::ControlServer& control_socket);

  /// Answers a line from the control socket.
  std::string answer(const std::string& line);
  control::HttpServer::Page page(const std::string& path);
  control::Json reload();
  control::Json status();

  /// The control thread's periodic work. It fails if a port is lost, which only a new start mends.
  absl::Status tick();
  /// A restart would mend this, as it would not a link that is down. Any thread may ask.
  bool is_stalled() const;
  void stop();

 private:
  explicit Service(const control::ControlServer& control_socket)
      : control_socket_(control_socket) {}

  absl::StatusOr<Cores> start_eal(const control::FixedSettings& fixed,
                                  const std::vector<std::string>& options);
  absl::Status start_registration_cache();
  absl::Status start_roles();
  PortState look_at_port(size_t port);
  absl::Status look_at_wire();
  void add_dataplane_status(control::Json& status);
  control::Json calls();
  absl::Status release(const std::string& call_id);

  const control::ControlServer& control_socket_;
  Time started_ = monotonic_now();
  Time next_look_{};
  control::FileWatch file_watch_;
  control::OverloadWatch overload_watch_;
  std::array<std::optional<bool>, 2> link_was_up_;
  std::array<uint64_t, 2> link_downs_{};
  std::array<bool, 2> was_lopsided_{};
  bool bridged_ = false;
  uint64_t lapses_ = 0;

  // In the order of starting.
  std::unique_ptr<dataplane::FailOpen> fail_open_;  // null without ports
  std::unique_ptr<dataplane::Eal> eal_;
  std::unique_ptr<control::ControlPlane> plane_;
  std::unique_ptr<control::Telemetry> telemetry_;
  std::unique_ptr<control::Saver> saver_;
  std::jthread registration_cache_;
  std::vector<std::pair<std::string, std::unique_ptr<proxy::RoleThread>>> roles_;
  std::unique_ptr<dataplane::Dataplane> dataplane_;  // null without ports
};

}  // namespace sosgate::cli
