#include <nlohmann/json.hpp>

#include <iostream>

#include "control/control_socket.h"
#include "sosgate/base/status.h"
#include "src/cli/commands.h"
#include "src/cli/totals.h"

namespace sosgate::cli {
namespace {

using control::Json;

absl::StatusOr<Json> ask(const std::string& socket, const Json& request) {
  SOSGATE_ASSIGN(const std::string line,
                 control::ask_control_socket(socket, control::to_line(request)));
  Json response = Json::parse(line, nullptr, false);
  if (!response.is_object()) return failure(socket, " is not the control socket of a sosgate");
  if (response.value("ok", false)) return response;
  const std::string error = response.value("error", "");
  return response.value("bad_input", false) ? bad_input(error) : failure(error);
}

std::string text(const Json& value) { return value.get<std::string>(); }

void print_port(std::string_view side, const Json& port) {
  std::cout << "Port " << side << ": " << text(port.at("device")) << ", link "
            << (port.at("link_up") == true ? "up" : "down");
  for (const auto& [name, count] : port.at("device_drops").items()) {
    if (count != 0) std::cout << ", " << count << ' ' << name;
  }
  std::cout << '\n';
}

void print_status(const Json& status) {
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
  size_t index = 0;
  for (const Json& worker : status.at("workers")) {
    const Json& ports = worker.at("ports");
    std::cout << "Worker " << index++ << " on core " << worker.at("core") << ": "
              << ports.at("access").at("received") << " frames from access, "
              << ports.at("core").at("received") << " from the core\n";
  }
  print_totals(std::cout, status.at("totals"));
  print_roles(std::cout, status);
}

}  // namespace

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
  SOSGATE_ASSIGN(const Json response, ask(options.control, {{"command", "status"}}));
  if (options.json) {
    std::cout << control::to_line(response) << '\n';
  } else {
    print_status(response);
  }
  return absl::OkStatus();
}

}  // namespace sosgate::cli
