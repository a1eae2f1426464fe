#include <absl/strings/str_join.h>

#include <set>

#include "control/config/policy_xml.h"

namespace sosgate::control {
namespace {

/// Finds out whether a rule can match, by splitting it into the cases of its four conditions that
/// have few values. So it also sees a rule that only several earlier ones cover between them.
class Reach {
 public:
  Reach(const ListSettings& lists, bool learns) : learns_(learns) {
    for (const Plmn& home : lists.homes) {
      homes_.insert(home.code());
      home_countries_.insert(home.country().code());
    }
    for (const ListEntry& entry : lists.entries) {
      if (entry.kind != ListEntry::kPrefix) services_.insert(entry.service);
    }
  }

  /// Empty if the rule at `index` can match.
  template <typename AnyRule>
  std::string obstacle(const std::vector<AnyRule>& rules, size_t index) const {
    std::string impossible;
    std::set<uint32_t> earlier;
    for (const Conditions& piece : split(rules[index].conditions)) {
      if (const std::string why = why_impossible(piece); !why.empty()) {
        if (impossible.empty()) impossible = why;
        continue;
      }
      size_t first = 0;
      while (first < index && !rules[first].conditions.cover(piece)) ++first;
      if (first == index) return "";
      earlier.insert(rules[first].origin.line);
    }
    if (earlier.empty()) return impossible;
    return cat(earlier.size() == 1 ? "the rule in line " : "the rules in lines ",
               absl::StrJoin(earlier, ", "), " take", earlier.size() == 1 ? "s" : "",
               " all its calls first");
  }

 private:
  static std::vector<Conditions> split(const Conditions& whole) {
    std::vector<Conditions> pieces;
    for (const Registered state :
         {Registered::kNone, Registered::kNormal, Registered::kEmergency}) {
      for (unsigned bits = 0; bits < 8; ++bits) {
        Conditions piece = whole;
        piece.registration = state;
        piece.roaming = (bits & 1U) != 0;
        piece.by_urn = (bits & 2U) == 0;
        piece.repeated = (bits & 4U) != 0;
        if (whole.cover(piece)) pieces.push_back(std::move(piece));
      }
    }
    return pieces;
  }

  std::string why_impossible(const Conditions& piece) const {
    const std::string method = piece.method.value_or("");
    if (method == "REGISTER" || method == "ACK" || method == "CANCEL" || method == "BYE") {
      return method + " is never an emergency request" +
             (method == "REGISTER" ? "; to refuse emergency REGISTERs, use <register>" : "");
    }
    if (piece.plmn && piece.cell) {
      std::string digits = piece.plmn->to_string();
      std::erase(digits, '-');
      if (!digits.starts_with(*piece.cell) && !piece.cell->starts_with(digits)) {
        return "its cell is not in its plmn";
      }
    }
    if (piece.registration != Registered::kNone && !learns_) {
      return R"(no phone is known to be registered without <registrations learn="true"/>)";
    }
    if (piece.by_urn == false && !lists_give(piece.service.value_or("sos"))) {
      return "no listed number has its service";
    }
    return why_network_impossible(piece);
  }

  std::string why_network_impossible(const Conditions& piece) const {
    const std::optional<Plmn> plmn =
        piece.plmn || !piece.cell ? piece.plmn : Plmn::parse(piece.cell->substr(0, 3));
    const bool is_home =
        plmn && (homes_.contains(plmn->code()) || homes_.contains(plmn->country().code()));
    if (piece.roaming == true) {
      if (homes_.empty()) return "no caller is roaming without a <home>";
      if (is_home) return "its network is a home network, where no caller is roaming";
    } else if (plmn && !homes_.empty() && !is_home && !home_countries_.contains(plmn->code())) {
      return "its network is no home network";
    }
    return "";
  }

  bool lists_give(const std::string& service) const {
    const auto below = services_.lower_bound(service + '.');
    return services_.contains(service) ||
           (below != services_.end() && below->starts_with(service + '.'));
  }

  bool learns_;
  std::set<uint32_t> homes_;
  std::set<uint32_t> home_countries_;
  std::set<std::string_view> services_;
};

}  // namespace

std::vector<std::string> policy_warnings(const Policy& policy, const ListSettings& lists,
                                         bool learns_registrations) {
  const Reach reach(lists, learns_registrations);
  std::vector<std::string> warnings;
  const auto check = [&](const auto& rules, size_t count) {
    for (size_t index = 0; index < count; ++index) {
      if (const std::string why = reach.obstacle(rules, index); !why.empty())
        warnings.push_back(cat(rules[index].origin, ": warning: this rule can never match: ", why));
    }
  };
  check(policy.rules, policy.rules.size() - 1);
  check(policy.register_rules, policy.register_rules.size());
  return warnings;
}

}  // namespace sosgate::control
