#pragma once

#include <absl/status/statusor.h>

#include "cli/commands.h"
#include "proxy/leg.h"
#include "sipstack/message.h"

namespace sosgate::cli {

/// The INVITE of an unregistered phone (TS 24.229 §5.1.6.8.2). The stack adds its Via.
absl::StatusOr<sipstack::Message> emergency_invite(const ProbeOptions& options,
                                                   const net::Endpoint& own,
                                                   const sip::Flow& pcscf);

}  // namespace sosgate::cli
