#include "control/status.h"

#include <absl/time/time.h>
#include <nlohmann/json.hpp>

namespace sosgate::control {
namespace {

using Workers = std::span<const WorkerCounters* const>;

template <typename Select>
uint64_t sum(Workers workers, Select select) {
  uint64_t total = 0;
  for (const WorkerCounters* worker : workers) total += select(*worker).get();
  return total;
}

template <typename Select>
Json sums_by_name(Workers workers, std::span<const CounterName> names, Select select) {
  Json json = Json::object();
  for (size_t n = 0; n < names.size(); ++n) {
    json[std::string(names[n].name)] = sum(
        workers, [&](const auto& w) -> auto& { return select(w)[n]; });
  }
  return json;
}

Json window_json(const Server& server, Lane lane, bool enforced) {
  const Window::Figures figures = server.window(lane).figures();
  const Server::Excess& excess = server.excess(lane);
  if (figures.admitted + excess.shed + excess.passed == 0) return {};
  const std::chrono::duration<double, std::milli> delay = figures.delay.value_or(Time{});
  return {{"state", name_of(figures.state)},
          {"delay_ms", figures.delay ? Json(delay.count()) : Json()},
          {"limit", figures.limit && enforced ? Json(*figures.limit) : Json()},
          {"outstanding", figures.outstanding},
          {"admitted_per_second", figures.admitted_per_second},
          {"requests",
           {{"admitted", figures.admitted},
            {"shed", excess.shed.load()},
            {"would_shed", excess.passed.load()}}},
          {"unanswered", figures.unanswered}};
}

}  // namespace

Json counters_json(Workers workers) {
  Json json;
  json["frames"] = sums_by_name(
      workers, kReasons, [](const auto& w) -> auto& { return w.reasons; });
  json["events"] = sums_by_name(
      workers, kEvents, [](const auto& w) -> auto& { return w.events; });
  json["fragments_held"] = sum(
      workers, [](const auto& w) -> auto& { return w.fragments_held; });
  json["streams_unfinished"] = sum(
      workers, [](const auto& w) -> auto& { return w.streams_unfinished; });
  for (const Side side : kSides) {
    Json& port = json["ports"][std::string(name_of(side))];
    port["received"] = sum(
        workers, [&](const auto& w) -> auto& { return w.ports[side].received; });
    port["sent"] = sum(
        workers, [&](const auto& w) -> auto& { return w.ports[side].sent; });
    port["drops"] = sums_by_name(
        workers, kDrops, [&](const auto& w) -> auto& { return w.ports[side].drops; });
  }
  return json;
}

Json mirror_json(const Json& sides) {
  Json mirror = sides.at("access");
  mirror["received"] =
      mirror["received"].get<uint64_t>() + sides.at("core").at("received").get<uint64_t>();
  return mirror;
}

void add_port_state(Json& port, const PortState& state) {
  port["device"] = state.device;
  port["driver"] = state.driver;
  port["link_up"] = state.link_up;
  port["device_drops"] = {{"missed", state.missed},
                          {"no_buffers", state.no_buffers},
                          {"receive_errors", state.receive_errors},
                          {"send_errors", state.send_errors}};
}

Json config_json(ControlPlane& plane) {
  const Snapshot& snapshot = plane.publisher().current();
  const ControlPlane::Reloads& reloads = plane.reloads();
  return {{"file", plane.files()[0]},
          {"mode", snapshot.monitor ? "monitor" : "enforce"},
          {"generation", plane.publisher().generation()},
          {"entries", snapshot.lists.settings().entries.size()},
          {"rules", snapshot.policy.rules.size() - 1},
          {"reloads", reloads.done},
          {"reloads_failed", reloads.failed},
          {"last_reload_error", reloads.last_error.empty() ? Json() : Json(reloads.last_error)},
          {"snapshots_retired", plane.publisher().reclaim()}};
}

void add_admission(Json& totals, const Snapshot& snapshot) {
  if (snapshot.admission == nullptr) return;
  Json& all = totals["pcscfs"] = Json::array();
  for (const Server& server : snapshot.admission->servers()) {
    Json windows = Json::object();
    for (const Lane lane : kLanes) {
      Json window = window_json(server, lane, snapshot.admission_rules.target.has_value());
      if (!window.is_null()) windows[std::string(name_of(lane))] = std::move(window);
    }
    all.push_back(
        {{"pcscf", server.to_string()},
         {"kinds", std::move(windows)},
         {"syns", {{"shed", server.syns.shed.load()}, {"would_shed", server.syns.passed.load()}}}});
  }
}

Json registrations_json(const RegistrationCache& registration_cache) {
  const RegistrationCounters& counters = registration_cache.counters();
  Json json{{"phones", counters.phones.get()},
            {"emergency", counters.emergency.get()},
            {"capacity", registration_cache.capacity()}};
  for (const bool sos : {false, true}) {
    json["doubt_seconds"][sos ? "emergency" : "normal"] =
        std::chrono::ceil<std::chrono::seconds>(registration_cache.doubt_left(sos)).count();
  }
  for (size_t n = 0; n < kCacheEvents.size(); ++n) {
    json["events"][std::string(kCacheEvents[n].name)] = counters.events[n].get();
  }
  return json;
}

std::string timestamp_of(Time since_1970) {
  return absl::FormatTime("%Y-%m-%dT%H:%M:%E6SZ", absl::FromUnixNanos(since_1970.count()),
                          absl::UTCTimeZone());
}

std::string to_line(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

}  // namespace sosgate::control
