#include "src/cli/service.h"

#include <nlohmann/json.hpp>
#include <pthread.h>

#include "control/log.h"

namespace sosgate::cli {
namespace {

using control::Json;
using control::log;

Json error_json(const absl::Status& status) {
  return {
      {"ok", false}, {"error", message_of(status)}, {"bad_input", absl::IsInvalidArgument(status)}};
}

}  // namespace

absl::StatusOr<std::unique_ptr<Service>> Service::start(
    control::Config config, const std::vector<std::string>& eal_options) {
  const control::FixedSettings fixed = config.fixed;
  for (const std::string& warning : config.warnings) log(warning);
  std::unique_ptr<Service> self(new Service);
  SOSGATE_ASSIGN(const dataplane::Cores cores, self->start_eal(fixed, eal_options));
  SOSGATE_ASSIGN(self->plane_,
                 control::ControlPlane::create(std::move(config), fixed.dataplane.workers));
  self->start_registrar();
  SOSGATE_ASSIGN(self->dataplane_,
                 dataplane::Dataplane::start(fixed.dataplane, cores, self->plane_->shared()));
  return self;
}

/// Returns the workers' cores.
absl::StatusOr<dataplane::Cores> Service::start_eal(const control::FixedSettings& fixed,
                                                    const std::vector<std::string>& options) {
  const DataplaneSettings& settings = fixed.dataplane;
  dataplane::EalPlan plan{
      .devices = {settings.devices.begin(), settings.devices.end()},
      .user_options = options,
      .megabytes = dataplane::Dataplane::megabytes_for(settings) +
                   control::ControlPlane::megabytes_for(fixed, settings.workers),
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

std::string Service::answer(const std::string& request) {
  const Json parsed = Json::parse(request, nullptr, false);
  const Json command = parsed.is_object() ? parsed.value("command", Json()) : Json();
  if (command == "status") return control::to_line(status());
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
  for (const auto& worker : dataplane_->workers()) {
    all.push_back(&worker->counters());
    Json entry{{"core", worker->core()}};
    entry.update(control::counters_json({&all.back(), 1}));
    json["workers"].push_back(std::move(entry));
  }
  Json totals = control::counters_json(all);
  for (const Side side : kSides) {
    control::add_port_state(totals["ports"][std::string(name_of(side))],
                            dataplane_->state_of(side));
  }
  totals["buffers_in_use"] = dataplane_->buffers_in_use();
  if (plane_->registrar() != nullptr)
    totals["registrations"] = registrations_json(*plane_->registrar());
  json["totals"] = std::move(totals);
  return json;
}

void Service::tick() { plane_->publisher().reclaim(); }

void Service::stop() { dataplane_->stop(); }

}  // namespace sosgate::cli
