#pragma once

#include "dataplane/host/machine.h"

namespace sosgate::dataplane {

/// What to add to a TAP's arguments, so that it has the same MAC address at each start. DPDK would
/// draw a new one, and the neighbours would go on sending to the old.
std::string tap_address_argument(const Machine& machine, const Device& device);

}  // namespace sosgate::dataplane
