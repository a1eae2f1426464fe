#include "cli/service.h"

#include <nlohmann/json.hpp>
#include <pthread.h>
#include <rte_timer.h>
#include <sys/resource.h>

#include "cli/runnable.h"
#include "cli/sleep.h"
#include "control/log.h"
#include "dataplane/tap.h"

namespace sosgate::cli {
namespace {

/// Each connection takes a descriptor.
void raise_descriptor_limit(const control::FixedSettings& fixed) {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
  rlim_t wanted = 1024;
  for (const sip::Listener* role : {&fixed.proxy, &fixed.ecscf})
    wanted += role->enabled() ? role->max_connections : 0;
  if (limit.rlim_max < wanted) {
    control::log("warning: this process may open ", limit.rlim_max,
                 " files, too few for `max-connections`; raise its limit to ", wanted);
  }
}

}  // namespace

absl::StatusOr<std::unique_ptr<Service>> Service::start(
    control::Config config, const std::vector<std::string>& eal_options,
    const control::ControlServer& control_socket) {
  const control::FixedSettings fixed = config.fixed;
  for (const std::string& warning : config.warnings) control::log(warning);
  std::unique_ptr<Service> self(new Service(control_socket));
  SOSGATE_ASSIGN(const Cores cores, self->start_eal(fixed, eal_options));
  SOSGATE_ASSIGN(self->plane_, control::ControlPlane::create(std::move(config), readers_of(fixed)));
  SOSGATE_ASSIGN(self->telemetry_,
                 control::Telemetry::create(fixed.records, self->plane_->rcu(), readers_of(fixed)));
  SOSGATE_ASSIGN(self->calls_, control::CallMonitor::start(fixed, self->plane_->shared()));
  SOSGATE_TRY(self->start_registration_cache());
  SOSGATE_TRY(self->start_roles());
  if (fixed.dataplane.has_ports()) {
    SOSGATE_ASSIGN(self->dataplane_,
                   dataplane::Dataplane::start(fixed.dataplane, cores, self->shared(),
                                               *self->fail_open_, self->telemetry_->observers()));
    for (const std::string& warning : self->dataplane_->warnings())
      control::log("warning: ", warning);
    for (const std::string& warning : self->fail_open_->warnings())
      control::log("warning: ", warning);
    self->port_monitor_ = std::make_unique<PortMonitor>(fixed.dataplane, *self->dataplane_,
                                                        *self->fail_open_, self->plane_->shared());
  }
  SOSGATE_TRY(self->tick());
  return self;
}

/// Returns the workers' cores.
absl::StatusOr<Cores> Service::start_eal(const control::FixedSettings& fixed,
                                         const std::vector<std::string>& options) {
  const DataplaneSettings& settings = fixed.dataplane;
  const size_t megabytes = megabytes_for(fixed);
  if (!settings.has_ports()) {
    if (!options.empty())
      return bad_input("options for EAL were given, but the configuration has no <ports>");
    SOSGATE_ASSIGN(eal_, dataplane::Eal::start_in_memory(megabytes));
    return Cores();
  }
  SOSGATE_ASSIGN(fail_open_, dataplane::FailOpen::prepare(settings));
  const dataplane::Machine machine;
  dataplane::EalPlan plan{
      .devices = settings.devices,
      .user_options = options,
      .megabytes = megabytes,
      .hugepages = dataplane::HugepagePlan::make(machine, settings.devices, megabytes)};
  for (std::string& text : plan.devices) {
    const dataplane::Device device(text);
    text += dataplane::tap_address_argument(machine, device) + fail_open_->arguments_for(device);
  }
  if (plan.user_chose_cores()) {
    SOSGATE_ASSIGN(eal_, dataplane::Eal::start(plan));
    SOSGATE_ASSIGN(const dataplane::CorePlan cores,
                   dataplane::plan_cores(settings, dataplane::Eal::worker_lcores()));
    return cores.workers;
  }
  SOSGATE_ASSIGN(const dataplane::CorePlan cores,
                 dataplane::plan_cores(settings, dataplane::allowed_cores()));
  plan.cores = cores.control;
  SOSGATE_ASSIGN(eal_, dataplane::Eal::start(plan));
  return cores.workers;
}

SharedState Service::shared() const {
  SharedState state = plane_->shared();
  state.call_feeds = calls_->feeds();
  return state;
}

/// It has a thread of its own, because a reload keeps the control thread busy.
absl::Status Service::start_registration_cache() {
  control::RegistrationCache* registration_cache = plane_->registration_cache();
  if (registration_cache == nullptr) return absl::OkStatus();
  if (const std::string& file = plane_->fixed().registrations.file; !file.empty()) {
    // No REGISTER gets past the phones' first hop. P-CSCFs may go round a proxy in transit.
    const bool is_first_hop = !plane_->fixed().dataplane.has_ports() &&
                              plane_->publisher().current().routing->proxy.transit.empty();
    using enum control::Saver::Downtime;
    SOSGATE_ASSIGN(
        saver_, control::Saver::start(file, *registration_cache, is_first_hop ? kIsNoGap : kIsGap));
  }
  // Only workers queue responses for it. Without them it only sweeps, and each waking costs.
  const auto pause = [registration_cache, has_workers = plane_->fixed().dataplane.has_ports()] {
    return std::chrono::milliseconds(has_workers ? 1
                                                 : (registration_cache->is_sweeping() ? 10 : 100));
  };
  registration_cache_ = std::jthread([registration_cache, pause](const std::stop_token& stop) {
    pthread_setname_np(pthread_self(), "registrar");
    for (bool last = false; !last; sleep_unless(stop, pause())) {
      last = stop.stop_requested();
      while (registration_cache->catch_up(monotonic_now())) {
      }
    }
  });
  return absl::OkStatus();
}

absl::Status Service::start_roles() {
  const control::FixedSettings& fixed = plane_->fixed();
  if (fixed.proxy.enabled() || fixed.ecscf.enabled()) raise_descriptor_limit(fixed);
  const auto start = [&](const std::string& name, const proxy::Setup& setup) -> absl::Status {
    if (!setup.listener.enabled()) return absl::OkStatus();
    SOSGATE_ASSIGN(auto thread, proxy::RoleThread::start(name, setup, fixed.dataplane.has_ports()));
    roles_.emplace_back(name, std::move(thread));
    return absl::OkStatus();
  };
  const size_t reader = first_role_of(fixed);
  // The E-CSCF first, so that the proxy's first probe finds it.
  SOSGATE_TRY(start("ecscf", {proxy::ecscf_profile, fixed.ecscf, shared(), reader + 1, nullptr,
                              nullptr, fixed.proxy}));
  return start("proxy",
               {proxy::proxy_profile, fixed.proxy, shared(), reader, plane_->registration_cache(),
                telemetry_->observers()[reader], fixed.ecscf});
}

absl::Status Service::tick() {
  if (monotonic_now() < next_look_) return absl::OkStatus();
  next_look_ = monotonic_now() + std::chrono::milliseconds(250);
  if (port_monitor_) SOSGATE_TRY(port_monitor_->status());
  rte_timer_manage();  // ena's watchdog, which finds that the device needs a reset
  {
    const std::scoped_lock lock(reading_);
    plane_->publisher().reclaim();
    telemetry_->tick();
  }
  if (const Admission* admission = plane_->publisher().current().admission) {
    for (const std::string& line : overload_watch_.look(*admission)) control::log(line);
  }
  if (!plane_->watches_files()) {
    file_watch_ = {};
  } else if (file_watch_.changed(plane_->files())) {
    reload();
  }
  return absl::OkStatus();
}

bool Service::is_stalled() const {
  for (size_t n = 0; dataplane_ && n < dataplane_->workers().size(); ++n) {
    if (dataplane_->workers()[n]->stalled()) return true;
  }
  return std::any_of(roles_.begin(), roles_.end(),
                     [](const auto& role) { return role.second->is_stalled(); });
}

void Service::stop() {
  if (dataplane_) dataplane_->stop();
}

}  // namespace sosgate::cli
