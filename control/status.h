#pragma once

#include <nlohmann/json_fwd.hpp>

#include <span>

#include "control/control_plane.h"
#include "sosgate/counters/counters.h"

/// The JSON of `status` and `replay`. Its field names are an interface: add, but never rename.
namespace sosgate::control {

using Json = nlohmann::ordered_json;

/// The sums over `workers`: `frames` by reason, `events`, and `ports`.
Json counters_json(std::span<const WorkerCounters* const> workers);

/// Adds what a device reports to its entry in `ports`.
/// The counters of a mirror port, from those of the two sides that it brings.
Json mirror_json(const Json& sides);
void add_port_state(Json& port, const PortState& state);

Json config_json(ControlPlane& plane);
/// Adds `pcscfs` to `totals`, if admission is on: each server, and those of its windows that have
/// had a request.
void add_admission(Json& totals, const Snapshot& snapshot);
Json registrations_json(const RegistrationCache& registration_cache);

/// RFC 3339, in UTC, with microseconds.
std::string timestamp_of(Time since_1970);
/// On one line. Bytes that are not UTF-8 are replaced.
std::string to_line(const Json& json);

}  // namespace sosgate::control
