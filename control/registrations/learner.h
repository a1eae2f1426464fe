#pragma once

#include <optional>

#include "control/registrations/expected_contacts.h"
#include "control/registrations/ue_table.h"

namespace sosgate::control {

/// Until when the table lacks a registration for which it had no room.
struct Gaps {
  Time normal{};
  Time emergency{};
};

/// Brings the table up to date with one 200 to a REGISTER (RFC 3261 §10.3), which went to `phone`.
/// `expected` is the Contact of the REGISTER, if that was seen.
Gaps learn_from(const sip::Headers& response, const net::Endpoint& phone,
                std::optional<ExpectedContacts::Contact> expected, const Seen* seen, Time now,
                const UeKeys& keys, UeTable& table, RegistrationCounters& counters);

}  // namespace sosgate::control
