#pragma once

#include <absl/status/statusor.h>

#include <memory>

#include "control/routing/listener.h"
#include "proxy/stack/network.h"

namespace sosgate::proxy {

/// The kernel's UDP and TCP, at each of a listener's endpoints. The error is `NotFound` if the
/// machine does not have one of the addresses.
absl::StatusOr<std::unique_ptr<Network>> open_sockets(const control::Listener& listener);

}  // namespace sosgate::proxy
