#include "cli/client.h"

#include <nlohmann/json.hpp>

#include <iostream>

#include "cli/commands.h"
#include "cli/totals.h"
#include "control/control_socket.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

using control::Json;

std::string text(const Json& value) { return value.get<std::string>(); }

void print_port(std::string_view side, const Json& port) {
  std::cout << "Port " << side << ": " << text(port.at("device")) << ", link "
            << (port.at("link_up") == true ? "up" : "down");
  for (const auto& [name, count] : port.at("device_drops").items()) {
    if (count != 0) std::cout << ", " << count << ' ' << name;
  }
  if (port.value("lopsided", false)) std::cout << ", nearly all on one worker";
  std::cout << '\n';
}

/// With an `earlier` status of the same run, it shows the rates since then.
void print_worker(const Json& status, const Json& earlier, size_t index) {
  const bool comparable = !earlier.is_null() &&
                          earlier.at("uptime_seconds") < status.at("uptime_seconds") &&
                          index < earlier.at("workers").size();
  const auto growth = [&](const std::string& path) {
    const Json::json_pointer pointer(path);
    return status.at(pointer).get<double>() - (comparable ? earlier.at(pointer).get<double>() : 0);
  };
  const std::string worker = cat("/workers/", index);
  const double busy = growth(worker + "/cycles/busy");
  const auto frames = [&](const char* side) {
    return static_cast<uint64_t>(growth(cat(worker, "/ports/", side, "/received")) /
                                 (comparable ? growth("/uptime_seconds") : 1));
  };
  std::cout << "Worker " << index << " on core " << status.at("workers").at(index).at("core")
            << ": " << frames("access") << (comparable ? " frames a second" : " frames")
            << " from access, " << frames("core") << " from the core, "
            << static_cast<int>(100 * busy / std::max(busy + growth(worker + "/cycles/idle"), 1.0))
            << "% busy\n";
}

void print_status(const Json& status, const Json& earlier) {
  const Json& config = status.at("config");
  std::cout << "sosgate " << text(status.at("version")) << ", up "
            << status.at("uptime_seconds").get<int64_t>() << " s, mode " << text(config.at("mode"))
            << "\nConfiguration: " << text(config.at("file")) << ", generation "
            << config.at("generation") << ", "
            << counted(config.at("entries"), "list entry", "list entries") << ", "
            << counted(config.at("rules"), "rule", "rules") << '\n';
  if (!config.at("last_reload_error").is_null()) {
    std::cout << "The last reload failed: " << text(config.at("last_reload_error")) << '\n';
  }
  for (const auto& [side, port] : status.at("totals").at("ports").items()) {
    if (port.contains("device")) print_port(side, port);
  }
  for (const Json& fault : status.at("faults")) std::cout << "FAULT: " << text(fault) << '\n';
  for (size_t index = 0; index < status.at("workers").size(); ++index)
    print_worker(status, earlier, index);
  if (status.contains("records")) {
    std::cout << "Records: " << status.at("records").at("written") << " written, "
              << status.at("records").at("lost") << " lost\n";
  }
  print_totals(std::cout, status.at("totals"));
  print_carried(std::cout, status);
  print_roles(std::cout, status);
  print_calls(std::cout, status);
}

}  // namespace

absl::StatusOr<Json> ask(const std::string& socket, const Json& request) {
  SOSGATE_ASSIGN(const std::string line,
                 control::ask_control_socket(socket, control::to_line(request)));
  Json response = Json::parse(line, nullptr, false);
  if (!response.is_object()) return failure(socket, " is not the control socket of a sosgate");
  if (response.value("ok", false)) return response;
  const std::string error = response.value("error", "");
  return response.value("bad_input", false) ? bad_input(error) : failure(error);
}

sigset_t block_interruptions() {
  sigset_t interruptions;
  sigemptyset(&interruptions);
  for (const int signal : {SIGINT, SIGTERM}) sigaddset(&interruptions, signal);
  pthread_sigmask(SIG_BLOCK, &interruptions, nullptr);
  return interruptions;
}

absl::Status reload(const ClientOptions& options) {
  SOSGATE_ASSIGN(const Json response, ask(options.control, {{"command", "reload"}}));
  for (const Json& warning : response.at("warnings")) std::cerr << text(warning) << '\n';
  std::cout << "reloaded: generation " << response.at("generation") << '\n';
  return absl::OkStatus();
}

absl::Status calls(const ClientOptions& options) {
  SOSGATE_ASSIGN(const Json response, ask(options.control, {{"command", "calls"}}));
  if (options.json) {
    std::cout << control::to_line(response) << '\n';
    return absl::OkStatus();
  }
  for (const Json& call : response.at("calls")) {
    std::cout << text(call.at("call_id")) << "  " << text(call.at("role")) << "  "
              << text(call.at("service")) << " from " << text(call.at("from")) << " to "
              << text(call.at("next_hop")) << ", " << text(call.at("state")) << " for "
              << call.at("seconds") << " s\n";
  }
  if (response.at("calls").empty()) std::cout << "No emergency call is under way.\n";
  return absl::OkStatus();
}

absl::Status release(const ClientOptions& options) {
  SOSGATE_TRY(
      ask(options.control, {{"command", "release"}, {"call_id", options.call_id}}).status());
  std::cout << "released\n";
  return absl::OkStatus();
}

absl::Status status(const ClientOptions& options) {
  const sigset_t interruptions = options.watch ? block_interruptions() : sigset_t{};
  const timespec second{1, 0};
  Json earlier;
  do {
    SOSGATE_ASSIGN(Json response, ask(options.control, {{"command", "status"}}));
    if (options.json) {
      std::cout << control::to_line(response) << '\n';
    } else {
      if (options.watch) std::cout << (isatty(STDOUT_FILENO) != 0 ? "\x1b[H\x1b[2J" : "\n");
      print_status(response, earlier);
    }
    earlier = std::move(response);
  } while (options.watch && std::cout.flush() &&
           sigtimedwait(&interruptions, nullptr, &second) < 0);
  return absl::OkStatus();
}

}  // namespace sosgate::cli
