// What a running sosgate tells its control socket and its HTTP endpoint.
#include <nlohmann/json.hpp>

#include "cli/service.h"
#include "cli/version.h"
#include "control/log.h"
#include "control/observe/metrics.h"

namespace sosgate::cli {
namespace {

using control::Json;
using control::log;

Json result_json(const absl::Status& status) {
  if (status.ok()) return {{"ok", true}};
  return {
      {"ok", false}, {"error", message_of(status)}, {"bad_input", absl::IsInvalidArgument(status)}};
}

}  // namespace

std::string Service::answer(const std::string& line) {
  try {
    const Json request = Json::parse(line);
    const std::string command = request.at("command");
    if (command == "status") return control::to_line(status());
    if (command == "reload") return control::to_line(reload());
    if (command == "calls") return control::to_line(calls());
    if (command == "release") return control::to_line(result_json(release(request.at("call_id"))));
    const std::scoped_lock lock(reading_);
    if (command == "trace-start") {
      return control::to_line(result_json(
          dataplane_ ? telemetry_->start_trace(request)
                     : bad_input("a trace shows the frames of <ports>, and there are none")));
    }
    if (command == "trace-end") telemetry_->end_trace();
    if (command == "trace-read" || command == "trace-end")
      return control::to_line(telemetry_->read_trace());
  } catch (const Json::exception&) {
    // Answered below, as an unknown command is.
  }
  return control::to_line(
      result_json(bad_input(R"(unknown request; expected a line such as {"command":"status"})")));
}

control::HttpServer::Page Service::page(const std::string& path) {
  if (path == "/metrics") {
    const std::scoped_lock lock(reading_);
    return {200, control::metrics_text(read_status(), plane_->publisher().current())};
  }
  if (path != "/health") return {404, "there are /metrics and /health\n"};
  std::string lines;
  for (const std::string& fault : faults(look_at_ports())) lines += fault + '\n';
  return {lines.empty() ? 200U : 503U, lines.empty() ? "ok\n" : lines};
}

std::vector<PortMonitor::Report> Service::look_at_ports() {
  return port_monitor_ ? port_monitor_->look() : std::vector<PortMonitor::Report>();
}

std::vector<std::string> Service::faults(const std::vector<PortMonitor::Report>& ports) const {
  std::vector<std::string> all;
  for (size_t n = 0; dataplane_ && n < dataplane_->workers().size(); ++n) {
    if (dataplane_->workers()[n]->stalled()) all.push_back(cat("worker ", n, " has stalled"));
  }
  for (size_t n = 0; n < ports.size(); ++n) {
    const std::string_view name = plane_->fixed().dataplane.name_of_port(n);
    if (ports[n].is_resetting) {
      all.push_back(cat("the device of the ", name, " port is being reset"));
    } else if (!ports[n].state.link_up) {
      all.push_back(
          cat("the link of the ", name, " port is ", ports[n].is_held_down ? "held down" : "down"));
    }
  }
  for (const auto& [name, thread] : roles_) {
    if (thread->is_stalled()) {
      all.push_back(cat("the ", name, " has stalled"));
    } else if (!thread->is_listening()) {
      all.push_back(cat("the ", name, " is waiting for its address"));
    }
  }
  return all;
}

Json Service::reload() {
  control::ControlPlane::Loaded loaded = plane_->load();
  const std::scoped_lock lock(reading_);
  if (telemetry_->recorder() != nullptr) telemetry_->recorder()->reopen();
  const absl::StatusOr<std::vector<std::string>> warnings = plane_->apply(std::move(loaded));
  if (!warnings.ok()) {
    log("the reload failed, and the old configuration stays in force:\n",
        warnings.status().message());
    return result_json(warnings.status());
  }
  calls_->follow(plane_->publisher().current());
  for (const std::string& warning : *warnings) log(warning);
  log("reloaded: generation ", plane_->publisher().generation());
  return {{"ok", true}, {"generation", plane_->publisher().generation()}, {"warnings", *warnings}};
}

Json Service::calls() {
  Json all = calls_->calls_of_workers();
  for (const auto& [name, thread] : roles_) {
    for (Json& call : thread->ask([](const proxy::Role& role) { return role.calls(); })) {
      call["role"] = name;
      all.push_back(std::move(call));
    }
  }
  return {{"ok", true}, {"calls", std::move(all)}};
}

/// One role's BYE ends the call in the other too.
absl::Status Service::release(const std::string& call_id) {
  for (const auto& [name, thread] : roles_) {
    if (thread->ask([call_id](proxy::Role& role) { return role.release(call_id) != 0; }) == true) {
      log("the operator released the call ", in_quotes(call_id));
      return absl::OkStatus();
    }
  }
  return failure("no answered emergency call of the proxy or the E-CSCF has the Call-ID ",
                 in_quotes(call_id), "; see `sosgate calls`");
}

void Service::add_dataplane_status(Json& status, const std::vector<PortMonitor::Report>& ports) {
  std::vector<const WorkerCounters*> all;
  for (size_t n = 0; dataplane_ && n < dataplane_->workers().size(); ++n) {
    const dataplane::WorkerThread& worker = *dataplane_->workers()[n];
    all.push_back(&worker.counters());
    Json& entry = status["workers"].emplace_back(
        Json{{"core", worker.core()},
             {"stalled", worker.stalled()},
             {"lapses", worker.lapses()},
             {"cycles", {{"busy", worker.busy_cycles()}, {"idle", worker.idle_cycles()}}}});
    entry.update(control::counters_json({&all.back(), 1}));
  }
  Json totals = control::counters_json(all);
  if (dataplane_) {
    const DataplaneSettings& settings = plane_->fixed().dataplane;
    if (settings.is_mirror()) totals["ports"]["mirror"] = control::mirror_json(totals["ports"]);
    for (size_t n = 0; n < ports.size(); ++n) {
      Json& port = totals["ports"][std::string(settings.name_of_port(n))];
      control::add_port_state(port, ports[n].state);
      port["link_downs"] = ports[n].link_downs;
      port["lopsided"] = ports[n].is_lopsided;
      port["resets"] = ports[n].resets;
    }
    totals["buffers_in_use"] = dataplane_->buffers_in_use();
  }
  status["totals"] = std::move(totals);
}

Json Service::status() {
  const std::scoped_lock lock(reading_);
  return read_status();
}

Json Service::read_status() {
  const std::vector<PortMonitor::Report> ports = look_at_ports();
  Json json{{"ok", true},
            {"version", version()},
            {"uptime_seconds", std::chrono::duration<double>(monotonic_now() - started_).count()},
            {"faults", Json::array()},
            {"fails_open", port_monitor_ && port_monitor_->fails_open()},
            {"config", config_json(*plane_)},
            {"control_clients_dropped", control_socket_.clients_dropped()},
            {"verdicts", telemetry_->verdicts()},
            {"carried", telemetry_->carried()},
            {"calls", calls_->status()},
            {"workers", Json::array()}};
  add_dataplane_status(json, ports);
  control::add_admission(json["totals"], plane_->publisher().current());
  if (plane_->registration_cache() != nullptr)
    json["totals"]["registrations"] = registrations_json(*plane_->registration_cache());
  if (const control::Recorder* recorder = telemetry_->recorder()) {
    json["records"] = {{"written", recorder->written()}, {"lost", recorder->lost()}};
  }
  for (const auto& [name, thread] : roles_)
    json[name] = thread->ask([](const proxy::Role& each) { return each.status(); });
  json["faults"] = faults(ports);
  return json;
}

}  // namespace sosgate::cli
