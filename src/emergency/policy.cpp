#include "sosgate/emergency/policy.h"

#include <functional>

namespace sosgate {
namespace {

bool service_covers(const std::string& wanted, std::string_view service) {
  return ServiceUrn::well_formed_part(service).is_kind_of(wanted);
}

bool is_prefix(const std::string& prefix, std::string_view text) {
  return sip::starts_in_any_case(text, prefix);
}

template <typename Value, typename Covers = std::equal_to<>>
bool covers(const std::optional<Value>& wide, const std::optional<Value>& narrow,
            Covers test = {}) {
  return !wide || (narrow && std::invoke(test, *wide, *narrow));
}

}  // namespace

bool Conditions::hold_for(const Circumstances& call) const {
  return (!registration || *registration == call.registration.state) &&
         (!roaming || *roaming == call.roaming) && (!by_urn || *by_urn == call.by_urn) &&
         (!repeated || *repeated == call.repeated) && (!plmn || call.network.is_in(*plmn)) &&
         (!method || *method == call.method) &&
         (!access || is_prefix(*access, call.network.access)) &&
         (!cell || is_prefix(*cell, call.network.cell)) &&
         (!service || call.service.is_kind_of(*service));
}

bool Conditions::cover(const Conditions& other) const {
  // A cell id starts with its country, and every service is a kind of `sos`.
  const std::optional<Plmn> other_plmn =
      other.plmn || !other.cell ? other.plmn : Plmn::parse(other.cell->substr(0, 3));
  const std::optional<std::string> other_service = other.service.value_or("sos");
  return covers(registration, other.registration) && covers(roaming, other.roaming) &&
         covers(by_urn, other.by_urn) && covers(repeated, other.repeated) &&
         covers(plmn, other_plmn, &Plmn::covers) && covers(method, other.method) &&
         covers(access, other.access, is_prefix) && covers(cell, other.cell, is_prefix) &&
         covers(service, other_service, service_covers);
}

const RegisterRule* Policy::register_rule_for(const AccessNetwork& network, bool roaming) const {
  const auto found = std::ranges::find_if(register_rules, [&](const RegisterRule& rule) {
    return rule.conditions.hold_for({.network = network, .roaming = roaming});
  });
  return found != register_rules.end() ? &*found : nullptr;
}

}  // namespace sosgate
