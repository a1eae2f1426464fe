#pragma once

#include <absl/status/statusor.h>

#include "control/proxy/flow.h"
#include "control/proxy/message.h"
#include "src/cli/commands.h"

namespace sosgate::cli {

/// The INVITE of an unregistered phone (TS 24.229 §5.1.6.8.2). The stack adds its Via.
absl::StatusOr<proxy::Message> emergency_invite(const ProbeOptions& options,
                                                const net::Endpoint& own, const proxy::Flow& pcscf);

}  // namespace sosgate::cli
