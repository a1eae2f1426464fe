#pragma once

#include <string>
#include <vector>

#include "control/config/problems.h"
#include "control/config/xml.h"
#include "sosgate/emergency/lists.h"
#include "sosgate/emergency/policy.h"

namespace sosgate::control {

Policy read_policy(const Element& element, Problems& problems);

/// One line for each rule that can never match.
std::vector<std::string> policy_warnings(const Policy& policy, const ListSettings& lists,
                                         bool learns_registrations);

}  // namespace sosgate::control
