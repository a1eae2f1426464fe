#include "src/cli/service.h"

#include <nlohmann/json.hpp>
#include <pthread.h>
#include <sys/resource.h>

#include "control/log.h"
#include "control/proxy/ecscf.h"
#include "control/proxy/pcscf.h"

namespace sosgate::cli {
namespace {

using control::Json;
using control::log;

Json error_json(const absl::Status& status) {
  return {
      {"ok", false}, {"error", message_of(status)}, {"bad_input", absl::IsInvalidArgument(status)}};
}

/// The workers are the first readers of the shared state; the proxy and the E-CSCF follow.
size_t first_role_of(const control::FixedSettings& fixed) {
  return fixed.dataplane.has_ports() ? fixed.dataplane.workers : 0;
}
size_t readers_of(const control::FixedSettings& fixed) { return first_role_of(fixed) + 2; }

/// Each connection takes a descriptor.
void raise_descriptor_limit(const control::FixedSettings& fixed) {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
  rlim_t wanted = 1024;
  for (const proxy::Listener* role : {&fixed.proxy, &fixed.ecscf})
    wanted += role->enabled() ? role->max_connections : 0;
  if (limit.rlim_max < wanted) {
    log("warning: this process may open ", limit.rlim_max,
        " files, too few for `max-connections`; raise its limit to ", wanted);
  }
}

}  // namespace

absl::StatusOr<std::unique_ptr<Service>> Service::start(
    control::Config config, const std::vector<std::string>& eal_options) {
  const control::FixedSettings fixed = config.fixed;
  for (const std::string& warning : config.warnings) log(warning);
  std::unique_ptr<Service> self(new Service);
  SOSGATE_ASSIGN(const dataplane::Cores cores, self->start_eal(fixed, eal_options));
  SOSGATE_ASSIGN(self->plane_, control::ControlPlane::create(std::move(config), readers_of(fixed)));
  self->start_registrar();
  if (fixed.dataplane.has_ports()) {
    SOSGATE_ASSIGN(self->dataplane_,
                   dataplane::Dataplane::start(fixed.dataplane, cores, self->plane_->shared()));
  }
  SOSGATE_TRY(self->start_roles());
  return self;
}

/// Returns the workers' cores.
absl::StatusOr<dataplane::Cores> Service::start_eal(const control::FixedSettings& fixed,
                                                    const std::vector<std::string>& options) {
  const DataplaneSettings& settings = fixed.dataplane;
  const size_t control_memory = control::ControlPlane::megabytes_for(fixed, readers_of(fixed));
  if (!settings.has_ports()) {
    if (!options.empty())
      return bad_input("options for EAL were given, but the configuration has no <ports>");
    if (fixed.registrations.learn) {
      SOSGATE_ASSIGN(eal_, dataplane::Eal::start_in_memory(control_memory + 16));
    }
    return dataplane::Cores();
  }
  dataplane::EalPlan plan{
      .devices = {settings.devices.begin(), settings.devices.end()},
      .user_options = options,
      .megabytes = dataplane::Dataplane::megabytes_for(settings) + control_memory,
      .free_hugepage_megabytes = dataplane::free_hugepage_megabytes()};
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

/// It has a thread of its own, because a reload keeps the control thread busy.
void Service::start_registrar() {
  if (plane_->registrar() == nullptr) return;
  registrar_ = std::jthread([registrar = plane_->registrar()](const std::stop_token& stop) {
    pthread_setname_np(pthread_self(), "registrar");
    while (!stop.stop_requested()) {
      if (!registrar->catch_up(monotonic_now()))
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  });
}

absl::Status Service::start_roles() {
  const control::FixedSettings& fixed = plane_->fixed();
  if (fixed.proxy.enabled() || fixed.ecscf.enabled()) raise_descriptor_limit(fixed);
  const auto start = [&](const std::string& name, const proxy::Role::Setup& setup,
                         auto make) -> absl::Status {
    if (!setup.listener.enabled()) return absl::OkStatus();
    SOSGATE_ASSIGN(auto thread,
                   proxy::RoleThread::start(
                       name, setup, [=] { return make(setup); }, dataplane_ != nullptr));
    roles_.emplace_back(name, std::move(thread));
    return absl::OkStatus();
  };
  // The E-CSCF first, so that the proxy's first probe finds it.
  SOSGATE_TRY(
      start("ecscf", {fixed.ecscf, plane_->shared(), first_role_of(fixed) + 1},
            [](const proxy::Role::Setup& setup) { return std::make_unique<proxy::Ecscf>(setup); }));
  return start("proxy", {fixed.proxy, plane_->shared(), first_role_of(fixed)},
               [registrar = plane_->registrar()](const proxy::Role::Setup& setup) {
                 return std::make_unique<proxy::Pcscf>(setup, registrar);
               });
}

Json Service::calls() {
  Json all = Json::array();
  for (const auto& [name, thread] : roles_) {
    for (Json& call : thread->ask([](const proxy::Role& role) { return role.calls(); })) {
      call["role"] = name;
      all.push_back(std::move(call));
    }
  }
  return {{"ok", true}, {"calls", std::move(all)}};
}

/// One role's BYE ends the call in the other too.
Json Service::release(const Json& call_id) {
  const std::string wanted = call_id.is_string() ? call_id.get<std::string>() : "";
  for (const auto& [name, thread] : roles_) {
    if (thread->ask([wanted](proxy::Role& role) { return role.release(wanted) != 0; }) == true) {
      log("the operator released the call ", in_quotes(wanted));
      return {{"ok", true}};
    }
  }
  return error_json(failure("no answered emergency call has the Call-ID ", in_quotes(wanted),
                            "; see `sosgate calls`"));
}

std::string Service::answer(const std::string& request) {
  const Json parsed = Json::parse(request, nullptr, false);
  const Json command = parsed.is_object() ? parsed.value("command", Json()) : Json();
  if (command == "status") return control::to_line(status());
  if (command == "calls") return control::to_line(calls());
  if (command == "release") return control::to_line(release(parsed.value("call_id", Json())));
  if (command == "reload") return control::to_line(reload());
  return control::to_line(
      error_json(bad_input(R"(unknown request; expected a line such as {"command":"status"})")));
}

Json Service::reload() {
  const absl::StatusOr<std::vector<std::string>> warnings = plane_->reload();
  if (!warnings.ok()) {
    log("the reload failed, and the old configuration stays in force:\n",
        warnings.status().message());
    return error_json(warnings.status());
  }
  for (const std::string& warning : *warnings) log(warning);
  log("reloaded: generation ", plane_->publisher().generation());
  return {{"ok", true}, {"generation", plane_->publisher().generation()}, {"warnings", *warnings}};
}

Json Service::status() {
  Json json{{"ok", true},
            {"version", SOSGATE_VERSION},
            {"uptime_seconds", std::chrono::duration<double>(monotonic_now() - started_).count()},
            {"config", config_json(*plane_)},
            {"workers", Json::array()}};
  std::vector<const WorkerCounters*> all;
  for (size_t n = 0; dataplane_ && n < dataplane_->workers().size(); ++n) {
    const dataplane::WorkerThread& worker = *dataplane_->workers()[n];
    all.push_back(&worker.counters());
    Json entry{{"core", worker.core()}};
    entry.update(control::counters_json({&all.back(), 1}));
    json["workers"].push_back(std::move(entry));
  }
  Json totals = control::counters_json(all);
  if (dataplane_) {
    for (const Side side : kSides) {
      control::add_port_state(totals["ports"][std::string(name_of(side))],
                              dataplane_->state_of(side));
    }
    totals["buffers_in_use"] = dataplane_->buffers_in_use();
  }
  if (plane_->registrar() != nullptr)
    totals["registrations"] = registrations_json(*plane_->registrar());
  json["totals"] = std::move(totals);
  for (const auto& [name, thread] : roles_)
    json[name] = thread->ask([](const proxy::Role& role) { return role.status(); });
  return json;
}

void Service::tick() { plane_->publisher().reclaim(); }

void Service::stop() {
  if (dataplane_) dataplane_->stop();
}

}  // namespace sosgate::cli
