#include <iomanip>
#include <iostream>

#include "cli/commands.h"
#include "cli/message_file.h"
#include "cli/verdict.h"
#include "control/config/config.h"
#include "control/table_store.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

/// Every phone has the registration that the user named.
class GivenRegistration final : public Registrations {
 public:
  explicit GivenRegistration(const ExplainOptions& options) {
    for (const Registered state : {Registered::kNormal, Registered::kEmergency}) {
      if (options.registration == name_of(state)) {
        given_ = {.state = state,
                  .emergency_only = state == Registered::kEmergency,
                  .path = options.path};
      }
    }
  }

  bool may_hold_emergency(const net::Address& /*source*/) const override {
    return given_.emergency_only;
  }
  void look_up(std::span<Lookup* const> /*lookups*/) const override {}
  Registration find(const Lookup& /*lookup*/, Time /*now*/) const override { return given_; }
  void expect_response(const sip::Headers& /*request*/, const net::Address& /*source*/) override {}

 private:
  Registration given_;
};

absl::StatusOr<net::Endpoint> source_for(const ExplainOptions& options, const GateSettings& gate) {
  if (options.source.empty()) {
    return gate.access_prefixes.empty() || !gate.access_prefixes[0].last.is_unicast()
               ? net::Endpoint::parse("192.0.2.1:5060").value_or(net::Endpoint{})
               : net::Endpoint{gate.access_prefixes[0].last, sip::kDefaultPort};
  }
  if (const auto address = net::Address::parse(options.source))
    return net::Endpoint{*address, sip::kDefaultPort};
  if (const auto endpoint = net::Endpoint::parse(options.source)) return *endpoint;
  return bad_input("bad --source ", in_quotes(options.source),
                   "; expected 192.0.2.1:5060 or [2001:db8::1]:5060");
}

absl::StatusOr<std::string> compose_request(const ExplainOptions& options, const std::string& uri,
                                            const net::Endpoint& source) {
  if (uri.find(':') == std::string::npos || !sip::is_safe_uri_text(uri)) {
    return bad_input("bad --uri ", in_quotes(uri),
                     "; expected a URI such as tel:112, sip:112@example.net or urn:service:sos");
  }
  if (printable(options.pani, SIZE_MAX) != options.pani) {
    return bad_input("bad --pani ", in_quotes(options.pani), "; expected no control character");
  }
  if (options.method.empty() ||
      !std::all_of(options.method.begin(), options.method.end(), sip::is_token)) {
    return bad_input("bad --method ", in_quotes(options.method),
                     "; expected a name such as MESSAGE");
  }
  return cat(options.method, ' ', uri, " SIP/2.0\r\nVia: SIP/2.0/UDP ", source.to_string(),
             ";branch=z9hG4bKexplain\r\nFrom: <sip:caller@example.net>;tag=1\r\nTo: <", uri,
             ">\r\nCall-ID: explain\r\nCSeq: 1 ", options.method, "\r\n",
             options.pani.empty() ? "" : cat("P-Access-Network-Info: ", options.pani, "\r\n"),
             "\r\n");
}

absl::StatusOr<MessageFile> request_for(const ExplainOptions& options,
                                        const net::Endpoint& source) {
  if (options.uri) {
    SOSGATE_ASSIGN(std::string text, compose_request(options, *options.uri, source));
    return MessageFile{std::move(text), {}};
  }
  if (options.message_file.empty())
    return bad_input("explain needs --uri or a MESSAGE_FILE; see `sosgate explain --help`");
  return MessageFile::read(options.message_file);
}

template <typename... Parts>
void print(std::string_view label, const Parts&... parts) {
  std::cout << std::left << std::setw(14) << label << cat(parts...) << '\n';
}

void print_entry(std::string_view label, const ListEntry& entry) {
  print(label, entry.identifier, " in ", list_of(entry), ", ", entry.origin);
}

void print_call(const Snapshot& snapshot, std::string_view uri, const EmergencyCall& call) {
  const AccessNetwork& network = call.network;
  if (network.country.known()) {
    print("network", network_of(snapshot, network), ", from country ", network.country.code(),
          " (all its lists apply)");
  } else if (network.plmn.known()) {
    print("network", network_of(snapshot, network), ", from cell ", printable(network.cell),
          network.plmn.has_mnc() ? ""
                                 : " (its length gives no MNC, so all lists of the country apply)");
  } else {
    print("network", "unknown, so only <everywhere> and <home> apply");
  }
  if (!network.access.empty()) print("access", printable(network.access));
  Dialled dialled;
  snapshot.lists.match(uri, 0, dialled);
  if (const ListEntry* prefix = snapshot.lists.prefix_of(dialled, network))
    print_entry("prefix", *prefix);
  if (call.entry != nullptr) {
    print_entry("entry", *call.entry);
  } else {
    print("entry", "none needed: a service URN is an emergency in every network");
  }
  print("service", "urn:service:", service_of(call));
  print("registration", name_of(call.registration.state));
  if (call.attempt) print("attempt", call.repeated ? "repeated" : "first");
  const Rule& rule = snapshot.policy.rules[call.rule];
  if (!rule.origin.file) {
    print("rule", "none: without a <policy>, emergency calls are forwarded");
  } else {
    print("rule", &rule == &snapshot.policy.rules.back() ? "<policy>, " : "<rule>, ", rule.origin);
  }
  if (snapshot.rescue && rule.then == Then::kForward && call.method == "INVITE")
    print("rescue", rule.rescue ? "yes, if the core fails the call" : "not by this rule");
}

void print_ordinary(const Snapshot& snapshot, MessageContext& request) {
  print("network", network_of(snapshot, AccessNetwork::of(request.message.headers())));
  Dialled dialled;
  print("entry", snapshot.lists.match(request.message.line().uri, 0, dialled)
                     ? "none: it is listed, but only for other networks"
                     : "none: it is in no list");
}

void print_emergency_register(const Snapshot& snapshot, MessageContext& request) {
  const AccessNetwork network = AccessNetwork::of(request.message.headers());
  print("network", network_of(snapshot, network));
  const RegisterRule* rule =
      snapshot.policy.register_rule_for(network, snapshot.lists.is_roaming(network));
  print("rule", rule != nullptr ? cat("<register>, ", rule->origin) : "none: no <register> holds");
}

}  // namespace

absl::Status explain(const ExplainOptions& options) {
  if (!options.path.empty() &&
      (options.registration == "none" || options.path.size() > kMaxUriSize ||
       !sip::is_safe_sip_uri(options.path))) {
    return bad_input("bad --path ", in_quotes(options.path),
                     "; expected a SIP URI, and --registration normal or emergency");
  }
  SOSGATE_ASSIGN(control::Config config, control::load_config(options.config));
  for (const std::string& list : config.empty_lists)
    std::cerr << control::warning_of_empty_list(list) << '\n';
  SOSGATE_ASSIGN(const net::Endpoint source, source_for(options, config.gate));
  SOSGATE_ASSIGN(const MessageFile file, request_for(options, source));
  // No load is known, so there is nothing to admit by.
  config.gate.overload.target_delay = {};
  config.gate.overload.register_ceiling = 0;
  control::TableStore tables(1, {});
  config.gate.tables = tables.tables_for(config.gate);
  SOSGATE_ASSIGN(const auto snapshot, Snapshot::build(std::move(config.gate), 1));

  GivenRegistration registration(options);
  const Engine engine({.registrations = &registration});
  MessageContext request;
  request.open(file.text, source);
  if (options.attempt == "repeated" && snapshot->redirected != nullptr &&
      request.message.is_request()) {
    CallAttempt earlier = snapshot->redirected->attempt_of(request.message, source.address, {});
    earlier.request = 0;
    snapshot->note_redirect(earlier, {});
  }
  const Reason reason = engine.decide(*snapshot, request, Time{});
  if (!request.message.is_request()) {
    return bad_input(options.uri ? "the request" : options.message_file, ":1: no SIP request of ",
                     sip::kMaxMessageSize,
                     " bytes at most; expected a first line such as INVITE tel:112 SIP/2.0");
  }
  for (const std::string& repair : file.repairs) print("repaired", repair);
  for (const std::string& flaw : flaws_of(request.message.headers())) print("warning", flaw);
  print("request", request.message.line().method_name, ' ', printable(request.message.line().uri));
  if (request.verdict.call != nullptr) {
    print_call(*snapshot, request.message.line().uri, *request.verdict.call);
  } else if (request.verdict.urgent) {
    print_emergency_register(*snapshot, request);
  } else if (reason == Reason::kOrdinary || reason == Reason::kRejectRegistration) {
    print_ordinary(*snapshot, request);
  }
  print("verdict", control::outcome_of(&request), " (", name_of(reason), ": ", meaning_of(reason),
        ')');
  if (fate_of(reason) == Fate::kAnswer) {
    if (snapshot->monitor) print("mode", "monitor: the request passes, and this is not sent");
    std::cout << '\n' << as_lines(request.verdict.response, "");
  }
  return absl::OkStatus();
}

}  // namespace sosgate::cli
