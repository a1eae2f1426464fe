#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <mutex>
#include <thread>

#include "cli/port_monitor.h"
#include "control/calls/call_monitor.h"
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

  // For the control thread.
  /// Answers a line from the control socket.
  std::string answer(const std::string& line);
  control::Json reload();
  /// The periodic work. It fails if a port is lost, which only a new start mends.
  absl::Status tick();
  void stop();

  // For any thread.
  control::HttpServer::Page page(const std::string& path);
  control::Json status();
  /// A restart would mend this, as it would not a link that is down.
  bool is_stalled() const;

 private:
  explicit Service(const control::ControlServer& control_socket)
      : control_socket_(control_socket) {}

  absl::StatusOr<Cores> start_eal(const control::FixedSettings& fixed,
                                  const std::vector<std::string>& options);
  SharedState shared() const;
  absl::Status start_registration_cache();
  absl::Status start_roles();
  std::vector<PortMonitor::Report> look_at_ports();
  /// It waits for no other thread, since a bypass NIC's watchdog may be fed from it.
  std::vector<std::string> faults(const std::vector<PortMonitor::Report>& ports) const;
  /// With `reading_` held.
  control::Json read_status();
  void add_dataplane_status(control::Json& status, const std::vector<PortMonitor::Report>& ports);
  control::Json calls();
  absl::Status release(const std::string& call_id);

  const control::ControlServer& control_socket_;
  Time started_ = monotonic_now();
  Time next_look_{};
  control::FileWatch file_watch_;
  control::OverloadWatch overload_watch_;
  std::mutex reading_;  // held to read the status, and by the control thread to change it

  // In the order of starting.
  std::unique_ptr<dataplane::FailOpen> fail_open_;  // null without ports
  std::unique_ptr<dataplane::Eal> eal_;
  std::unique_ptr<control::ControlPlane> plane_;
  std::unique_ptr<control::Telemetry> telemetry_;
  std::unique_ptr<control::CallMonitor> calls_;
  std::unique_ptr<control::Saver> saver_;
  std::jthread registration_cache_;
  std::vector<std::pair<std::string, std::unique_ptr<proxy::RoleThread>>> roles_;
  std::unique_ptr<dataplane::Dataplane> dataplane_;  // null without ports
  std::unique_ptr<PortMonitor> port_monitor_;        // likewise
};

}  // namespace sosgate::cli
