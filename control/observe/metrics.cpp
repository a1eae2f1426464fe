#include "control/observe/metrics.h"

#include <nlohmann/json.hpp>

#include <set>

#include "control/calls/call_stats.h"
#include "control/observe/tally.h"
#include "control/routing/routing.h"
#include "sosgate/base/status.h"

namespace sosgate::control {
namespace {

std::string label(std::string_view name, std::string_view value) {
  std::string text = cat(name, "=\"");
  for (const char c : value) {
    if (c == '\\' || c == '"' || c == '\n') text += '\\';
    text += c == '\n' ? 'n' : c;
  }
  return text + '"';
}

/// Keeps each metric's samples together, in whatever order they are added.
class Exposition {
 public:
  /// A name that ends in `_total` is a counter's.
  void add(const std::string& name, std::string_view help, const std::string& labels,
           const Json& value) {
    family(name, help, name.ends_with("_total") ? "counter" : "gauge") +=
        sample(name, labels, value);
  }

  /// In seconds. `counts` has one for each of the bounds, and one for what is above them.
  void add_histogram(const std::string& name, std::string_view help, const std::string& labels,
                     std::span<const uint32_t> bounds_ms, const Json& counts, double sum_ms) {
    std::string& text = family(name, help, "histogram");
    uint64_t count = 0;
    for (size_t n = 0; n <= bounds_ms.size(); ++n) {
      count += counts.at(n).get<uint64_t>();
      const std::string bound = n < bounds_ms.size() ? cat(bounds_ms[n] / 1000.0) : "+Inf";
      text += sample(name + "_bucket", labels + ',' + label("le", bound), count);
    }
    text += sample(name + "_sum", labels, sum_ms / 1000) + sample(name + "_count", labels, count);
  }

  /// One sample for each member of `values`, whose name becomes the label `key`.
  void add_each(const std::string& name, std::string_view help, const std::string& labels,
                std::string_view key, const Json& values) {
    for (const auto& [member, value] : values.items())
      add(name, help, labels + (labels.empty() ? "" : ",") + label(key, member), value);
  }

  std::string text() const {
    std::string all;
    for (const auto& [name, family] : families_) all += family;
    return all;
  }

 private:
  std::string& family(const std::string& name, std::string_view help, std::string_view type) {
    std::string& text = families_[name];
    if (text.empty())
      text = cat("# HELP sosgate_", name, ' ', help, "\n# TYPE sosgate_", name, ' ', type, '\n');
    return text;
  }

  static std::string sample(const std::string& name, const std::string& labels, const Json& value) {
    return cat("sosgate_", name, labels.empty() ? "" : '{' + labels + '}', ' ',
               value.is_boolean() ? Json(value == true ? 1 : 0) : value, '\n');
  }

  std::map<std::string, std::string> families_;
};

void add_traffic(Exposition& out, const Json& status) {
  const Json& totals = status.at("totals");
  for (size_t n = 0; n < kReasons.size(); ++n) {
    out.add("frames_total", "Frames received, each under one reason.",
            label("reason", kReasons[n].name) + ',' + label("fate", name_of(kFates[n])),
            totals.at("frames").at(std::string(kReasons[n].name)));
  }
  out.add_each("events_total", "What is counted besides a frame's reason.", "", "event",
               totals.at("events"));
  out.add("fragments_held", "Fragments that wait for the rest of their datagram.", "",
          totals.at("fragments_held"));
  out.add("streams_unfinished", "TCP streams of which bytes are being kept.", "",
          totals.at("streams_unfinished"));
  for (const auto& [side, port] : totals.at("ports").items()) {
    if (!port.contains("device")) continue;
    const std::string labels = label("port", side);
    out.add("port_link_up", "Whether the port's link is up.", labels, port.at("link_up"));
    out.add("port_received_frames_total", "Frames that the workers took from the port.", labels,
            port.at("received"));
    out.add("port_sent_frames_total", "Frames that the port took from the workers.", labels,
            port.at("sent"));
    out.add_each("port_drops_total", "Frames that did not leave the port.", labels, "cause",
                 port.at("drops"));
    out.add_each("port_device_drops_total", "Losses that the device reports.", labels, "cause",
                 port.at("device_drops"));
    out.add("port_link_downs_total", "Times that the port's link was seen to go down.", labels,
            port.at("link_downs"));
    out.add("port_resets_total", "Times that the port's device asked for a reset.", labels,
            port.at("resets"));
    out.add("port_lopsided",
            "Whether one of several workers has had nearly all of the port's frames.", labels,
            port.at("lopsided"));
  }
  if (totals.contains("buffers_in_use"))
    out.add("buffers_in_use", "Packet buffers out of the pool.", "", totals.at("buffers_in_use"));
  size_t index = 0;
  for (const Json& worker : status.at("workers")) {
    const std::string labels = label("worker", cat(index++));
    out.add_each("worker_cycles_total", "TSC cycles, in polls with work and otherwise.", labels,
                 "state", worker.at("cycles"));
    out.add("worker_stalled", "Whether the worker has not polled for a second.", labels,
            worker.at("stalled"));
    out.add("worker_lapses_total", "Stalls in which the bridge carried the worker's traffic.",
            labels, worker.at("lapses"));
  }
}

void add_emergencies(Exposition& out, const Json& status, const Snapshot& snapshot) {
  std::map<Tally::Labels, uint64_t> verdicts = Tally::expected_verdicts(snapshot);
  for (const Json& each : status.at("verdicts"))
    verdicts[{each.value("reason", ""), each.value("service", ""), each.value("network", "")}] =
        each.at("count");
  for (const auto& [labels, count] : verdicts) {
    out.add("emergency_verdicts_total", "Emergency requests, by verdict, service and network.",
            label("reason", labels[0]) + ',' + label("service", labels[1]) + ',' +
                label("network", labels[2]),
            count);
  }
  if (status.at("workers").empty()) return;
  std::map<Tally::Framing, uint64_t> framings = Tally::expected_framings(snapshot);
  for (const Json& each : status.at("carried")) {
    const Json& due = each.at("due");
    const uint32_t code = due.is_null() ? 0 : to_number(due.get<std::string>()).value_or(0);
    framings[{each.value("carried", ""), static_cast<uint16_t>(code)}] = each.at("count");
  }
  for (const auto& [key, count] : framings) {
    out.add("emergency_carried_total",
            "Emergency requests, by framing and by any answer that could not be sent.",
            label("carried", key.first) + ',' +
                label("due", key.second == 0 ? "none" : cat(key.second)),
            count);
  }
}

void add_calls(Exposition& out, const Json& calls) {
  for (const Json& each : calls.at("results")) {
    const Json& cause = each.at("cause");
    out.add("calls_total", "Emergency calls, by their first result and its cause.",
            label("role", each.value("role", "")) + ',' +
                label("result", each.value("result", "")) + ',' +
                label("cause", cause.is_null() ? "none" : cause.get<std::string>()),
            each.at("count"));
  }
  for (const Json& hop : calls.at("hops")) {
    const std::string labels =
        label("role", hop.value("role", "")) + ',' + label("hop", hop.value("hop", ""));
    out.add_each("call_attempts_total", "Attempts to deliver an emergency call to a hop.", labels,
                 "result", hop.at("attempts"));
    out.add_histogram("call_setup_seconds", "From an attempt to its first 18x or 2xx.", labels,
                      CallStats::kSetupBoundsMs, hop.at("setups"), hop.at("setup_ms_sum"));
    out.add("hop_failing", "Whether the hop fails its emergency calls.", labels, hop.at("failing"));
  }
  out.add("calls_tracked", "Calls that the tracker holds.", "", calls.at("tracked"));
  out.add_each("call_tracker_losses_total", "Messages and calls that were not followed.", "",
               "cause", calls.at("losses"));
  if (const Json log = calls.value("log", Json()); !log.is_null()) {
    out.add_each("call_log_lines_total", "Lines of the call log.", "", "result",
                 {{"written", log.at("written")}, {"lost", log.at("lost")}});
    out.add("call_log_failing", "Whether the call log cannot be written.", "",
            !log.at("error").is_null());
  }
  out.add_each("hep_messages_total", "Messages for the HEP collector.", "", "result",
               calls.value("hep", Json::object()));
}

void add_state(Exposition& out, const Json& status) {
  const Json& config = status.at("config");
  out.add(
      "info", "The version and the mode.",
      label("version", status.value("version", "")) + ',' + label("mode", config.value("mode", "")),
      1);
  out.add("healthy", "Whether the health endpoint passes.", "", status.at("faults").empty());
  out.add("fails_open", "Whether a bridge would carry the traffic without sosgate.", "",
          status.at("fails_open"));
  out.add("config_generation", "Counts the configurations that have been in force.", "",
          config.at("generation"));
  out.add("config_list_entries", "Entries in the lists in force.", "", config.at("entries"));
  out.add("config_reloads_total", "Reloads, by result.", label("result", "done"),
          config.at("reloads"));
  out.add("config_reloads_total", "", label("result", "failed"), config.at("reloads_failed"));
  const Json& error = config.at("last_reload_error");
  out.add("config_last_reload_failed", "1 if the last reload failed, with the start of its error.",
          label("error",
                error.is_null() ? "" : printable(sip::before_any<'\n'>(error.get<std::string>()))),
          !error.is_null());
  out.add("control_clients_dropped_total",
          "Clients of the control socket that hung, or were too many.", "",
          status.at("control_clients_dropped"));
  if (status.contains("records"))
    out.add_each("records_total", "Records of emergency decisions.", "", "result",
                 status.at("records"));
  if (const Json registrations = status.at("totals").value("registrations", Json());
      !registrations.is_null()) {
    out.add("registered_phones", "Phones in the table.", "", registrations.at("phones"));
    out.add("registered_emergency_phones", "Those with an emergency registration.", "",
            registrations.at("emergency"));
    out.add("registration_capacity", "The room in the table.", "", registrations.at("capacity"));
    out.add_each("registration_doubt_seconds", "How long some registrations stay in doubt.", "",
                 "kind", registrations.at("doubt_seconds"));
    out.add_each("registration_events_total", "What has happened to registrations.", "", "event",
                 registrations.at("events"));
  }
}

/// `status` leaves out the servers and the kinds that have had no request.
void add_pcscf(Exposition& out, const std::string& name, const Json& seen) {
  const std::string server = label("pcscf", name);
  Json pcscf{{"syns", {{"shed", 0}, {"would_shed", 0}}}};
  for (const Lane lane : kLanes) {
    pcscf["kinds"][std::string(name_of(lane))] = {
        {"state", name_of(Limiter::State::kStarting)},
        {"outstanding", 0},
        {"admitted_per_second", 0},
        {"requests", {{"admitted", 0}, {"shed", 0}, {"would_shed", 0}}},
        {"unanswered", 0}};
  }
  pcscf.update(seen, true);
  out.add_each("pcscf_syns_total", "SYNs of connections that were refused, or would have been.",
               server, "result", pcscf.at("syns"));
  for (const auto& [kind, window] : pcscf.at("kinds").items()) {
    const std::string labels = server + ',' + label("kind", kind);
    for (const std::string_view state : Limiter::kStateNames) {
      out.add("pcscf_state", "1 for the state that admission is in.",
              labels + ',' + label("state", state), window.value("state", "") == state);
    }
    if (const Json delay = window.value("delay_ms", Json()); !delay.is_null())
      out.add("pcscf_delay_seconds", "The time to a first response.", labels,
              delay.get<double>() / 1000);
    if (const Json limit = window.value("limit", Json()); !limit.is_null())
      out.add("pcscf_limit", "How many requests may be outstanding.", labels, limit);
    out.add("pcscf_outstanding", "Requests sent after the latest that was answered.", labels,
            window.at("outstanding"));
    out.add("pcscf_admitted_rate", "Requests admitted in the last second.", labels,
            window.at("admitted_per_second"));
    out.add_each("pcscf_requests_total",
                 "REGISTERs and initial requests, by what admission made of them.", labels,
                 "result", window.at("requests"));
    out.add("pcscf_unanswered_total", "Requests that got no response in time.", labels,
            window.at("unanswered"));
  }
}

/// The guards, and the addresses of the proxy's next hop, as admission would name them.
std::set<std::string> expected_servers(const Json& status, const Snapshot& snapshot) {
  std::set<std::string> servers;
  if (!status.at("workers").empty()) {
    for (const net::Endpoint& guard : snapshot.guards.endpoints())
      servers.insert(guard.address.to_string());
  }
  if (!status.contains("proxy") || status.at("proxy").is_null()) return servers;
  const Hop& hop = snapshot.routing->proxy.next_hop;
  if (!hop.name) servers.insert(hop.flow.peer.to_string());
  for (const Json& each : status.at("proxy").at("names")) {
    if (!hop.name || each.value("name", "") != hop.name->host) continue;
    for (const Json& address : each.at("addresses")) servers.insert(address.get<std::string>());
  }
  return servers;
}

void add_pcscfs(Exposition& out, const Json& status, const Snapshot& snapshot) {
  if (snapshot.admission == nullptr) return;
  std::map<std::string, Json> servers;
  for (const std::string& name : expected_servers(status, snapshot)) servers[name] = Json::object();
  for (const Json& seen : status.at("totals").value("pcscfs", Json::array()))
    servers[seen.value("pcscf", "")] = seen;
  for (const auto& [name, seen] : servers) add_pcscf(out, name, seen);
}

void add_role(Exposition& out, const std::string& name, const Json& role) {
  const std::string labels = label("role", name);
  out.add_each("sip_events_total", "What the proxy or the E-CSCF has done.", labels, "event",
               role.at("events"));
  out.add_each("sip_requests_total", "The proxy's verdicts.", labels, "reason",
               role.value("requests", Json::object()));
  out.add("sip_transactions", "Requests that are being relayed.", labels, role.at("transactions"));
  out.add("sip_dialogs", "Dialogs that are kept.", labels, role.at("dialogs"));
  out.add("sip_connections", "TCP connections that were accepted and are open.", labels,
          role.at("connections"));
  out.add("sip_connections_shed_total", "TCP connections closed above the limit.", labels,
          role.at("connections_shed"));
  out.add("sip_bad_messages_total", "Messages that the SIP stack refused.", labels,
          role.at("bad_messages"));
  std::map<std::string, Json> names;  // one may be looked up for several ports
  for (const Json& each : role.value("names", Json::array())) {
    Json& fresh = names.try_emplace(each.value("name", ""), true).first->second;
    fresh = fresh == true && each.at("fresh") == true;
  }
  out.add_each("sip_name_resolves", "Whether the last lookup of a hop's name worked.", labels,
               "name", names);
  const auto alive = [&](const char* list) {
    std::map<std::string, Json> hops;  // a URI may be listed twice
    for (const Json& hop : role.value(list, Json::array()))
      hops[hop.value("uri", "")] = hop.at("alive");
    return hops;
  };
  out.add_each("ecscf_up", "Whether an E-CSCF is taken to be alive.", "", "uri", alive("routes"));
  out.add_each("psap_up", "Whether a PSAP, or the hop toward it, is taken to be alive.", "", "uri",
               alive("psaps"));
}

}  // namespace

std::string metrics_text(const Json& status, const Snapshot& snapshot) {
  Exposition out;
  add_traffic(out, status);
  add_state(out, status);
  add_emergencies(out, status, snapshot);
  add_calls(out, status.at("calls"));
  add_pcscfs(out, status, snapshot);
  for (const char* name : {"proxy", "ecscf"}) {
    if (status.contains(name) && !status.at(name).is_null()) add_role(out, name, status.at(name));
  }
  return out.text();
}

}  // namespace sosgate::control
