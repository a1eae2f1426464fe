#include "control/table_store.h"

namespace sosgate::control {
namespace {

template <typename Table, typename... Arguments>
Table* made_once(std::unique_ptr<Table>& table, Arguments... arguments) {
  if (!table) table = std::make_unique<Table>(arguments...);
  return table.get();
}

}  // namespace

Tables TableStore::tables_for(const GateSettings& gate) {
  Tables tables;
  if (gate.overload.needs_admission()) tables.admission = made_once(admission_, readers_);
  const auto asks_for_attempt = [](const Rule& rule) {
    return rule.conditions.repeated.has_value();
  };
  if (std::ranges::any_of(gate.policy.rules, asks_for_attempt))
    tables.redirected = made_once(redirected_);
  if (gate.rescue || tables.redirected != nullptr) tables.forwarded = made_once(forwarded_);
  if (gate.answers_streams) tables.new_connections = made_once(new_connections_, connections_);
  if (gate.overload.is_metered()) {
    exemption_floods_.resize(readers_);
    tables.exemption_floods = exemption_floods_;
  }
  return tables;
}

}  // namespace sosgate::control
