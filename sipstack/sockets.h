#pragma once

#include <absl/status/statusor.h>

#include <memory>

#include "sipstack/event_loop.h"
#include "sipstack/network.h"
#include "sosgate/sip/listener.h"

namespace sosgate::sipstack {

/// The kernel's UDP and TCP, at each of a listener's endpoints. The error is `NotFound` if the
/// machine does not have one of the addresses. To receive is to turn `loop`, so whatever else the
/// thread watches there is served too.
absl::StatusOr<std::unique_ptr<Network>> open_sockets(EventLoop& loop,
                                                      const sip::Listener& listener);

}  // namespace sosgate::sipstack
