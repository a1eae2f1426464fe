#include "cli/totals.h"

#include <absl/strings/str_format.h>
#include <nlohmann/json.hpp>

#include <iomanip>

#include "proxy/events.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

using control::Json;

void print_counters(std::ostream& out, const Json& counters, std::span<const CounterName> names,
                    std::string_view prefix = "") {
  for (const auto& [name, meaning] : names) {
    const auto count = counters.value(std::string(name), uint64_t{0});
    if (count == 0) continue;
    out << std::right << std::setw(10) << count << "  " << std::left << std::setw(21)
        << cat(prefix, name) << ' ' << meaning << '\n';
  }
}

void print_pcscf(std::ostream& out, const Json& pcscf) {
  const std::string name = pcscf.value("pcscf", "");
  for (const auto& [kind, window] : pcscf.at("kinds").items()) {
    const Json& requests = window.at("requests");
    out << "P-CSCF " << name << ", " << kind << ": " << window.value("state", "");
    if (const Json& delay = window.at("delay_ms"); !delay.is_null())
      out << absl::StrFormat(", %.1f ms", delay.get<double>());
    out << "; " << requests.at("admitted") << " admitted, " << requests.at("shed") << " shed, ";
    if (requests.at("would_shed") != 0) out << requests.at("would_shed") << " would be shed, ";
    out << window.at("unanswered") << " unanswered\n";
    if (window.at("state") == "unheard")
      out << "  Its responses are not seen here, so nothing is shed. Do they take another path?\n";
  }
}

}  // namespace

std::string counted(uint64_t count, std::string_view one, std::string_view many) {
  return cat(count, ' ', count == 1 ? one : many);
}

void print_totals(std::ostream& out, const Json& totals) {
  const Json& access = totals.at("ports").at("access");
  const Json& core = totals.at("ports").at("core");
  if (totals.at("ports").contains("mirror")) {
    out << "Frames on the mirror port: " << access.at("received") << " from the access side, "
        << core.at("received") << " from the core\n";
  } else if (access.contains("device") || access.at("received") != 0 || core.at("received") != 0) {
    out << "Frames: access port " << access.at("received") << " in, " << access.at("sent")
        << " out; core port " << core.at("received") << " in, " << core.at("sent") << " out\n";
  }
  print_counters(out, totals.at("frames"), kReasons);
  print_counters(out, totals.at("events"), kEvents);
  print_counters(out, access.at("drops"), kDrops, "access ");
  print_counters(out, core.at("drops"), kDrops, "core ");
  for (const Json& pcscf : totals.value("pcscfs", Json::array())) print_pcscf(out, pcscf);
  if (totals.contains("registrations")) {
    const Json& registrations = totals.at("registrations");
    out << "Registered phones: " << registrations.at("phones") << " of "
        << registrations.at("capacity") << ", " << registrations.at("emergency")
        << " for an emergency\n";
    const Json doubt = registrations.value("doubt_seconds", Json::object());
    for (const auto& [kind, seconds] : doubt.items()) {
      if (seconds != 0)
        out << "  Some " << kind << " registrations are in doubt for another " << seconds
            << " s, and are no grounds for a 380 or a 403\n";
    }
    print_counters(out, registrations.at("events"), control::kCacheEvents);
  }
}

void print_calls(std::ostream& out, const Json& status) {
  if (!status.contains("calls")) return;  // an earlier release's
  const Json& calls = status.at("calls");
  std::map<std::string, std::string> by_role;
  for (const Json& each : calls.at("results")) {
    if (each.at("count") == 0) continue;
    std::string& text = by_role[each.value("role", "")];
    text += cat(text.empty() ? "" : ", ", each.at("count"), ' ', each.value("result", ""),
                each.at("cause") == "policy" ? " by policy" : "");
  }
  for (const auto& [role, text] : by_role)
    out << "Emergency calls of the " << role << ": " << text << '\n';
  for (const Json& hop : calls.at("hops")) {
    if (hop.at("failing") == false) continue;
    out << "FAILING: the hop " << hop.value("hop", "") << " of the " << hop.value("role", "")
        << ", for " << hop.at("failing_seconds") << " s, last by " << hop.value("last_failure", "")
        << '\n';
  }
  for (const auto& [cause, count] : calls.at("losses").items()) {
    if (count != 0) out << "Not followed by the call tracker: " << count << " (" << cause << ")\n";
  }
  if (const Json log = calls.value("log", Json()); !log.is_null()) {
    out << "Call log: " << log.at("written") << " written, " << log.at("waiting") << " waiting, "
        << log.at("lost") << " lost"
        << (log.at("error").is_null() ? "" : "; " + log.value("error", "")) << '\n';
  }
  if (const Json hep = calls.value("hep", Json()); !hep.is_null())
    out << "HEP: " << hep.at("sent") << " sent, " << hep.at("lost") << " lost\n";
}

void print_carried(std::ostream& out, const Json& status) {
  for (const Json& each : status.value("carried", Json::array())) {
    out << "Emergency requests over " << each.value("carried", "") << ": " << each.at("count");
    if (!each.at("due").is_null())
      out << ", each due a " << each.value("due", "") << " that could not be sent";
    out << '\n';
  }
}

void print_roles(std::ostream& out, const Json& status) {
  for (const auto& [key, title] : {std::pair{"proxy", "Proxy"}, {"ecscf", "E-CSCF"}}) {
    if (!status.contains(key)) continue;
    const Json& role = status.at(key);
    if (role.is_null() || role.at("listening") == false) {
      out << title << (role.is_null() ? ": stalled\n" : ": waiting for its address\n");
      continue;
    }
    out << title << ": " << counted(role.at("transactions"), "transaction", "transactions") << ", "
        << counted(role.at("dialogs"), "dialog", "dialogs") << ", "
        << counted(role.at("connections"), "connection", "connections") << ", "
        << counted(role.at("bad_messages"), "bad message", "bad messages") << '\n';
    for (const auto& [list, kind] : {std::pair{"routes", "  E-CSCF "}, {"psaps", "  PSAP "}}) {
      for (const Json& hop : role.value(list, Json::array()))
        out << kind << hop.value("uri", "") << (hop.at("alive") == true ? ": up\n" : ": down\n");
    }
    for (const Json& name : role.value("names", Json::array())) {
      if (name.at("fresh") == true) continue;
      out << "  The name " << name.value("name", "") << " does not resolve; "
          << name.at("addresses").size() << " known addresses are in use\n";
    }
    print_counters(out, role.value("requests", Json::object()), kReasons);
    print_counters(out, role.at("events"), proxy::kRoleEvents);
  }
}

}  // namespace sosgate::cli
