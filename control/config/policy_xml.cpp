#include "control/config/policy_xml.h"

#include "control/config/attributes.h"
#include "control/config/list_values.h"
#include "sosgate/reply/templates.h"
#include "sosgate/sip/accept.h"

namespace sosgate::control {
namespace {

constexpr size_t kMaxRules = 1024;

Attributes::Names with_outcome(Attributes::Names names) {
  names.insert(names.end(), {"then", "reason", "action", "body", "content-disposition",
                             "roaming-redirect", "rescue"});
  return names;
}

std::optional<std::string> method_name(std::string text) {
  std::transform(text.begin(), text.end(), text.begin(),
                 [](char c) { return sip::is_letter(c) ? static_cast<char>(c & ~0x20) : c; });
  return parse_token(text);
}

std::optional<std::string> read_reason(const Attributes& attributes) {
  const auto reason = [](const std::string& text) {
    return !text.empty() && text.size() <= reply::kMaxReasonSize ? std::optional(text)
                                                                 : std::nullopt;
  };
  return attributes.parsed("reason", reason,
                           cat("a text of 1 to ", reply::kMaxReasonSize, " bytes"));
}

/// Leaves what the element omits as it is.
void read_outcome(const Attributes& attributes, Rule& rule) {
  assign(rule.then, attributes.choice<Then>("then", {{"redirect", Then::kRedirect},
                                                     {"forward", Then::kForward},
                                                     {"ordinary", Then::kOrdinary},
                                                     {"reject", Then::kReject}}));
  assign(rule.action, attributes.choice<Action>("action", {{"never", Action::kNever},
                                                           {"always", Action::kAlways},
                                                           {"when-urn", Action::kWhenUrn}}));
  assign(rule.style.reason, read_reason(attributes));
  assign(rule.style.type_as_element,
         attributes.choice<bool>("body", {{"text", false}, {"element", true}}));
  assign(rule.style.content_disposition, attributes.flag("content-disposition"));
  assign(rule.roaming_redirect, attributes.flag("roaming-redirect"));
  assign(rule.rescue, attributes.flag("rescue"));
}

Conditions read_conditions(const Attributes& attributes) {
  const auto plmn = [](const std::string& text) { return Plmn::parse(without_spaces(text)); };
  return {
      .service = attributes.parsed("service", parse_service, kServiceExpected),
      .access = attributes.parsed("access", parse_token,
                                  "the start of an access type, such as IEEE-802.11"),
      .cell = attributes.parsed("cell", parse_cell_prefix, kCellExpected),
      .method = attributes.parsed("method", method_name, "a SIP method, such as MESSAGE"),
      .plmn =
          attributes.parsed("plmn", plmn, "an MCC, or an MCC and an MNC, such as 505 or 505-01"),
      .registration =
          attributes.choice<Registered>("registration", {{"none", Registered::kNone},
                                                         {"normal", Registered::kNormal},
                                                         {"emergency", Registered::kEmergency}}),
      .roaming = attributes.choice<bool>("network", {{"home", false}, {"roaming", true}}),
      .by_urn = attributes.choice<bool>("dialled", {{"urn", true}, {"number", false}}),
      .repeated = attributes.choice<bool>("attempt", {{"first", false}, {"repeated", true}}),
  };
}

RegisterRule read_register_rule(const Element& element, const std::string& reason,
                                Problems& problems) {
  const Attributes attributes(
      element, {"access", "cell", "plmn", "network", "then", "reason", "action"}, {}, problems);
  attributes.require({"then"});
  RegisterRule rule{.conditions = read_conditions(attributes),
                    .reason = read_reason(attributes).value_or(reason),
                    .origin = element.origin};
  assign(rule.rejects, attributes.choice<bool>("then", {{"reject", true}, {"forward", false}}));
  assign(rule.offers_anonymous_call,
         attributes.choice<bool>("action", {{"never", false}, {"anonymous-emergencycall", true}}));
  return rule;
}

}  // namespace

Policy read_policy(const Element& element, Problems& problems) {
  Rule fallback{.origin = element.origin};
  Attributes::Names names = with_outcome({});
  names.emplace_back("repeated-within");
  const Attributes outer(element, names, {"rule*", "register*", "unsupported*"}, problems);
  read_outcome(outer, fallback);

  Policy policy{.rules = {}};
  assign(policy.repeated_within, outer.number("repeated-within", 1, 86'400));
  outer.for_each_child([&](const Element& child) {
    if (child.name == "rule") {
      const Attributes attributes(child,
                                  with_outcome({"service", "access", "cell", "plmn", "network",
                                                "registration", "method", "dialled", "attempt"}),
                                  {}, problems);
      Rule& rule = policy.rules.emplace_back(fallback);
      rule.origin = child.origin;
      rule.conditions = read_conditions(attributes);
      // A rescue would send such a caller round again.
      if (rule.conditions.repeated == true) rule.rescue = false;
      read_outcome(attributes, rule);
    } else if (child.name == "register") {
      policy.register_rules.push_back(read_register_rule(child, fallback.style.reason, problems));
    } else if (child.name == "unsupported") {
      const Attributes attributes(child, {"feature"}, {}, problems);
      attributes.require({"feature"});
      if (const auto tag =
              attributes.parsed("feature", parse_token, "a feature tag, such as video")) {
        policy.unsupported_features.emplace_back(sip::bare_feature_tag(*tag));
      }
    }
    if (policy.rules.size() + policy.register_rules.size() > kMaxRules)
      problems.halt(child.origin, "more rules than the limit of ", kMaxRules);
  });
  policy.rules.push_back(fallback);
  return policy;
}

}  // namespace sosgate::control
