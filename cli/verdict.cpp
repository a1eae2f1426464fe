#include "cli/verdict.h"

#include <nlohmann/json.hpp>

#include "sosgate/base/status.h"

namespace sosgate::cli {

using control::Json;

std::string network_of(const Snapshot& snapshot, const AccessNetwork& network) {
  if (network.plmn.known()) {
    const char* where = snapshot.lists.is_roaming(network) ? " roaming" : " home";
    return network.plmn.to_string() + (snapshot.lists.settings().homes.empty() ? "" : where);
  }
  return network.access.empty() ? "unknown" : printable(network.access, 32);
}

std::string_view scope_name(Scope scope) {
  constexpr std::array<std::string_view, 3> kScopes{"everywhere", "home", "partner"};
  return kScopes[static_cast<size_t>(scope)];
}

std::string list_of(const ListEntry& entry) {
  return cat(scope_name(entry.scope), entry.plmn.known() ? ' ' + entry.plmn.to_string() : "");
}

std::string service_of(const EmergencyCall& call) {
  return sip::in_lower_case(call.service.name());
}

std::string caller_of(MessageContext& request) {
  const std::string_view from =
      sip::NameAddress::parse(request.message.headers().first<sip::kFrom>()).uri;
  const std::string_view user = sip::Uri::parse(from).user;
  return printable(user.empty() ? from : user, 64);
}

Json verdict_json(const Snapshot& snapshot, MessageContext& request) {
  Json json{{"source", request.source.to_string()},
            {"caller", caller_of(request)},
            {"method", printable(request.method())},
            {"uri", printable(request.uri())},
            {"call_id", printable(request.message.headers().first<sip::kCallId>())},
            {"outcome", control::outcome_of(&request)},
            {"reason", name_of(request.verdict.reason)}};
  if (request.carried() != nullptr) json["carried"] = request.carried()->to_string();
  if (request.verdict.due != 0) json["due"] = cat(request.verdict.due);
  if (!request.message.is_request()) json["refusal"] = request.message.line().status;
  if (const EmergencyCall* call = request.verdict.call) {
    const AccessNetwork& network = call->network;
    json["service"] = service_of(*call);
    json["access"] = network.access.empty() ? Json() : Json(printable(network.access));
    json["plmn"] = network.plmn.known() ? Json(network.plmn.to_string()) : Json();
    json["roaming"] = call->roaming;
    json["registration"] = name_of(call->registration.state);
    if (call->attempt) json["attempt"] = call->repeated ? "repeated" : "first";
    json["entry"] = call->entry != nullptr ? Json(cat(call->entry->origin)) : Json();
    json["rule"] = cat(snapshot.policy.rules[call->rule].origin);
  }
  return json;
}

std::string as_lines(std::string_view message, std::string_view indent) {
  std::string lines;
  while (!message.empty()) {
    const std::string_view line = sip::take_line(message);
    lines += cat(line.empty() ? "" : indent, printable(line, SIZE_MAX), '\n');
  }
  return lines;
}

}  // namespace sosgate::cli
