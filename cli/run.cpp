#include <nlohmann/json.hpp>
#include <sys/signalfd.h>
#include <systemd/sd-daemon.h>

#include <csignal>

#include "cli/commands.h"
#include "cli/doctor/examination.h"
#include "cli/runnable.h"
#include "cli/service.h"
#include "cli/sleep.h"
#include "cli/totals.h"
#include "control/control_socket.h"
#include "control/log.h"

namespace sosgate::cli {
namespace {

constexpr int kTickMilliseconds = 100;

/// Threads that start later inherit the mask. Other signals stay open: the TAP driver needs one.
Descriptor take_over_signals() {
  for (const int signal : {SIGPIPE, SIGXFSZ}) static_cast<void>(std::signal(signal, SIG_IGN));
  sigset_t set;
  sigemptyset(&set);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&set, signal);
  pthread_sigmask(SIG_BLOCK, &set, nullptr);
  return Descriptor(signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC));
}

/// The default address is shared by all instances on a machine, so only one that is named must
/// work.
absl::StatusOr<std::unique_ptr<control::HttpServer>> listen_for_metrics(
    const control::MetricsSettings& settings) {
  if (!settings.listen) return nullptr;
  auto server = control::HttpServer::listen(*settings.listen);
  if (server.ok() || settings.named) return server;
  control::log("warning: ", server.status().message());
  return nullptr;
}

/// From a thread of its own: a long reload keeps the control thread busy, and stops no traffic.
std::jthread give_signs_of_life(const Service& service) {
  uint64_t microseconds = 0;
  if (sd_watchdog_enabled(0, &microseconds) <= 0) return {};
  return std::jthread([&service, microseconds](const std::stop_token& stop) {
    pthread_setname_np(pthread_self(), "watchdog");
    while (!stop.stop_requested()) {
      if (!service.is_stalled()) sd_notify(0, "WATCHDOG=1");
      sleep_unless(stop, std::chrono::microseconds(microseconds / 8));
    }
  });
}

/// DPDK seldom says why it cannot use a device. The host may.
absl::Status with_likely_cause(const absl::Status& error, const RunOptions& options,
                               const DataplaneSettings& settings) {
  if (!absl::IsUnknown(error)) return error;
  const std::optional<doctor::Finding> cause =
      doctor::first_obstacle(dataplane::Machine(), settings, options.config);
  return failure(
      error.message(),
      cause ? cat("\n  ", cause->subject, ": ", cause->text, "\n  to mend it: ", cause->mend) : "",
      "\n  `sosgate doctor --config ", doctor::shell_word(options.config), "` checks this host");
}

absl::Status serve_until_stopped(Service& service, control::ControlServer& server,
                                 std::unique_ptr<control::HttpServer> http,
                                 const Descriptor& signals) {
  if (http) SOSGATE_TRY(http->serve([&](const std::string& path) { return service.page(path); }));
  for (std::vector<pollfd> watched;; watched.clear()) {
    watched.push_back({signals.get(), POLLIN, 0});
    server.watch(watched);
    poll(watched.data(), watched.size(), kTickMilliseconds);
    for (signalfd_siginfo signal{}; read(signals.get(), &signal, sizeof signal) > 0;) {
      if (signal.ssi_signo != SIGHUP) return absl::OkStatus();
      service.reload();
    }
    server.serve([&](const std::string& request) { return service.answer(request); });
    SOSGATE_TRY(service.tick());
  }
}

}  // namespace

absl::Status run(const RunOptions& options) {
  const Descriptor signals = take_over_signals();
  SOSGATE_ASSIGN(control::Config config, load_runnable_config(options.config));
  if (!config.fixed.dataplane.has_ports() && !config.fixed.proxy.enabled() &&
      !config.fixed.ecscf.enabled()) {
    return bad_input(
        options.config,
        R"(:1: nothing to run; expected <ports access="..." core="..."/>, <ports mirror="..."/>, <proxy> or <ecscf>)");
  }
  SOSGATE_ASSIGN(const auto server, control::ControlServer::listen(options.control));
  const control::FixedSettings fixed = config.fixed;
  // What can fail goes before the ports: opening one may reset its link, at each new attempt.
  SOSGATE_ASSIGN(auto http, listen_for_metrics(fixed.metrics));
  auto started = Service::start(std::move(config), options.eal, *server);
  if (!started.ok()) return with_likely_cause(started.status(), options, fixed.dataplane);
  const std::unique_ptr<Service> service = *std::move(started);
  sd_notify(0, "READY=1");
  control::log("ready; the control socket is ", options.control);

  const std::jthread watchdog = give_signs_of_life(*service);
  absl::Status result = serve_until_stopped(*service, *server, std::move(http), signals);

  sd_notify(0, "STOPPING=1");
  service->stop();
  std::ostringstream totals;
  const control::Json last = service->status();
  print_totals(totals, last.at("totals"));
  print_roles(totals, last);
  control::log("stopped\n", sip::trim_right(totals.view()));
  return result;
}

}  // namespace sosgate::cli
