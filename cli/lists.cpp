#include <absl/strings/str_join.h>
#include <nlohmann/json.hpp>

#include <iostream>

#include "cli/commands.h"
#include "cli/tables.h"
#include "cli/totals.h"
#include "cli/verdict.h"
#include "control/config/config.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

using Applying = std::vector<const ListEntry*>;

absl::StatusOr<AccessNetwork> network_named(const std::string& name) {
  if (sip::is_keyword(name, "none")) return AccessNetwork{};
  if (const std::optional<Plmn> plmn = Plmn::parse(name)) return AccessNetwork{.plmn = *plmn};
  if (const Country country = Country::parse(name); country.known())
    return AccessNetwork{.plmn = {country.mccs()[0], 0, 0}, .country = country};
  return bad_input("bad --network ", in_quotes(name),
                   "; expected an MCC such as 242, a network such as 242-01, the ISO code of a "
                   "country such as NO, or none");
}

std::string_view kind_name(const ListEntry& entry) {
  constexpr std::array<std::string_view, 3> kKinds{"number", "uri", "prefix"};
  return kKinds[entry.kind];
}

std::string service_name(const ListEntry& entry) {
  return entry.kind == ListEntry::kPrefix ? "" : entry.service;
}

std::string network_name(const Plmn& plmn) { return plmn.known() ? plmn.to_string() : ""; }

std::string whereabouts(const AccessNetwork& network) {
  if (network.country.known())
    return cat(network.country.code(), " (MCC ", absl::StrJoin(network.country.mccs(), ", "), ')');
  if (!network.plmn.known()) return "an unknown network";
  return network.plmn.to_string() + (network.plmn.has_mnc() ? "" : ", with the MNC unknown");
}

void print_list_table(const Applying& entries, const AccessNetwork& network) {
  Table rows{{"KIND", "DIALLED", "SERVICE", "LIST", "FROM"}};
  for (const ListEntry* entry : entries) {
    rows.push_back({std::string(kind_name(*entry)), printable(entry->identifier, SIZE_MAX),
                    entry->kind == ListEntry::kPrefix ? "-" : entry->service, list_of(*entry),
                    printable(cat(entry->origin), SIZE_MAX)});
  }
  print_table(std::cout, rows);
  std::cout << '\n'
            << counted(entries.size(), "entry applies", "entries apply") << " in "
            << whereabouts(network) << ". Service URNs need none.\n";
}

void print_list_csv(const Applying& entries) {
  std::cout << "kind,dialled,service,list,network,file,line\n";
  for (const ListEntry* entry : entries) {
    std::cout << kind_name(*entry) << ',' << csv_cell(entry->identifier) << ','
              << service_name(*entry) << ',' << scope_name(entry->scope) << ','
              << network_name(entry->plmn) << ',' << csv_cell(*entry->origin.file) << ','
              << entry->origin.line << '\n';
  }
}

void print_list_json(const Applying& entries, const AccessNetwork& network) {
  using control::Json;
  const auto or_null = [](const std::string& text) { return text.empty() ? Json() : Json(text); };
  Json all = Json::array();
  for (const ListEntry* entry : entries) {
    all.push_back({{"kind", kind_name(*entry)},
                   {"dialled", entry->identifier},
                   {"service", or_null(service_name(*entry))},
                   {"list", scope_name(entry->scope)},
                   {"network", or_null(network_name(entry->plmn))},
                   {"file", *entry->origin.file},
                   {"line", entry->origin.line}});
  }
  const std::string name =
      network.country.known() ? std::string(network.country.code()) : network_name(network.plmn);
  std::cout << control::to_line({{"network", or_null(name)}, {"entries", std::move(all)}}) << '\n';
}

}  // namespace

absl::Status lists(const ListsOptions& options) {
  SOSGATE_ASSIGN(const AccessNetwork network, network_named(options.network));
  SOSGATE_ASSIGN(control::Config config, control::load_config(options.config));
  for (const std::string& warning : config.warnings) std::cerr << warning << '\n';
  SOSGATE_ASSIGN(const Lists all, Lists::build(std::move(config.gate.lists), 1));

  Applying entries = all.applying_in(network);
  std::ranges::sort(entries, {}, [](const ListEntry* entry) {
    return std::tuple(entry->kind, entry->identifier.size(), std::string_view(entry->identifier));
  });
  if (options.json) {
    print_list_json(entries, network);
  } else if (options.csv) {
    print_list_csv(entries);
  } else {
    print_list_table(entries, network);
  }
  return absl::OkStatus();
}

}  // namespace sosgate::cli
