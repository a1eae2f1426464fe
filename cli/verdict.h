#pragma once

#include <string>

#include "control/observe/decision.h"
#include "sosgate/engine/engine.h"

/// A verdict, in words.
namespace sosgate::cli {

/// `242-01 roaming`, or the access type where the network is unknown.
std::string network_of(const Snapshot& snapshot, const AccessNetwork& network);
/// `everywhere`, `home` or `partner`.
std::string_view scope_name(Scope scope);
/// `partner 242`.
std::string list_of(const ListEntry& entry);
std::string service_of(const EmergencyCall& call);
/// The user in From.
std::string caller_of(MessageContext& request);

control::Json verdict_json(const Snapshot& snapshot, MessageContext& request);

/// A message for a terminal: plain line ends, and no control characters.
std::string as_lines(std::string_view message, std::string_view indent);

}  // namespace sosgate::cli
