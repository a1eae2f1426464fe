#include <nlohmann/json.hpp>
#include <sys/signalfd.h>

#include <csignal>

#include "control/control_socket.h"
#include "control/log.h"
#include "src/cli/commands.h"
#include "src/cli/service.h"
#include "src/cli/totals.h"

namespace sosgate::cli {
namespace {

constexpr int kTickMilliseconds = 100;

/// Threads that start later inherit the mask. Other signals stay open: the TAP driver needs one.
control::Descriptor take_over_signals() {
  static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
  sigset_t set;
  sigemptyset(&set);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&set, signal);
  pthread_sigmask(SIG_BLOCK, &set, nullptr);
  return control::Descriptor(signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC));
}

void serve_until_stopped(Service& service, control::ControlServer& server,
                         const control::Descriptor& signals) {
  for (std::vector<pollfd> watched;; watched.clear()) {
    watched.push_back({signals.get(), POLLIN, 0});
    server.watch(watched);
    poll(watched.data(), watched.size(), kTickMilliseconds);
    for (signalfd_siginfo signal{}; read(signals.get(), &signal, sizeof signal) > 0;) {
      if (signal.ssi_signo != SIGHUP) return;
      service.reload();
    }
    server.serve([&](const std::string& request) { return service.answer(request); });
    service.tick();
  }
}

}  // namespace

absl::Status run(const RunOptions& options) {
  const control::Descriptor signals = take_over_signals();
  SOSGATE_ASSIGN(control::Config config, control::load_config(options.config));
  if (!config.fixed.dataplane.has_ports() && !config.fixed.proxy.enabled() &&
      !config.fixed.ecscf.enabled()) {
    return bad_input(
        options.config,
        R"(:1: nothing to run; expected <ports access="..." core="..."/>, <proxy> or <ecscf>)");
  }
  SOSGATE_ASSIGN(const auto server, control::ControlServer::listen(options.control));
  SOSGATE_ASSIGN(const auto service, Service::start(std::move(config), options.eal));
  control::log("ready; the control socket is ", options.control);

  serve_until_stopped(*service, *server, signals);

  service->stop();
  std::ostringstream totals;
  const control::Json last = service->status();
  print_totals(totals, last.at("totals"));
  print_roles(totals, last);
  control::log("stopped\n", sip::trim_right(totals.view()));
  return absl::OkStatus();
}

}  // namespace sosgate::cli
