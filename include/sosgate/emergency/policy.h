#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sosgate/base/origin.h"
#include "sosgate/emergency/access_network.h"
#include "sosgate/emergency/service_urn.h"
#include "sosgate/registration/registration.h"

namespace sosgate {

/// What is known of an emergency request when the rules are asked.
struct Circumstances {
  std::string_view method;
  ServiceUrn service;
  AccessNetwork network;
  Registration registration;
  bool by_urn = false;
  bool roaming = false;
  bool repeated = false;  // its caller has lately had a 380 for another call
};

/// All that are set must hold.
struct Conditions {
  std::optional<std::string> service;
  std::optional<std::string> access;
  std::optional<std::string> cell;
  std::optional<std::string> method;
  std::optional<Plmn> plmn;
  std::optional<Registered> registration;
  std::optional<bool> roaming;
  std::optional<bool> by_urn;
  std::optional<bool> repeated;

  [[gnu::noinline]] bool hold_for(const Circumstances& call) const;
  /// Whether these hold for every call that `other` holds for.
  bool cover(const Conditions& other) const;
};

enum class Then : uint8_t { kRedirect, kForward, kOrdinary, kReject };

/// When the 380 asks for an emergency registration (TS 24.229 §5.2.10.5 IV).
enum class Action : uint8_t { kNever, kAlways, kWhenUrn };

struct RedirectStyle {
  std::string reason = "Emergency calls are not carried over IMS here";
  bool type_as_element = false;      // `<type><emergency/></type>`, for older phones
  bool content_disposition = false;  // TS 24.229 §7.2A.11
};

struct Rule {
  Conditions conditions;
  Then then = Then::kForward;
  Action action = Action::kNever;
  bool roaming_redirect = true;
  bool rescue = true;
  RedirectStyle style;
  Origin origin;
};

/// For a REGISTER that asks for an emergency registration (TS 23.167 §6.2.1). Its conditions are
/// only those on the network.
struct RegisterRule {
  Conditions conditions;
  bool rejects = false;
  bool offers_anonymous_call = false;  // TS 23.167 K.3
  std::string reason;
  Origin origin;
};

struct Policy {
  /// The first that holds; null if none does.
  const RegisterRule* register_rule_for(const AccessNetwork& network, bool roaming) const;

  /// The last one is `<policy>` itself, and has no conditions.
  std::vector<Rule> rules{Rule{}};
  std::vector<RegisterRule> register_rules;
  std::vector<std::string> unsupported_features;
  std::chrono::seconds repeated_within{120};
};

}  // namespace sosgate
