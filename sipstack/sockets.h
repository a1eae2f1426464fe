#pragma once

#include <absl/status/statusor.h>

#include <memory>

#include "sipstack/network.h"
#include "sosgate/sip/listener.h"

namespace sosgate::sipstack {

/// The kernel's UDP and TCP, at each of a listener's endpoints. The error is `NotFound` if the
/// machine does not have one of the addresses.
absl::StatusOr<std::unique_ptr<Network>> open_sockets(const sip::Listener& listener);

}  // namespace sosgate::sipstack
