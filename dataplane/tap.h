#pragma once

#include "dataplane/host/machine.h"

namespace sosgate::dataplane {

/// What to add to a TAP's arguments, so that it has the same MAC address at each start. DPDK would
/// draw a new one, and the neighbours would go on sending to the old.
std::string tap_address_argument(const Machine& machine, const Device& device);

/// Those of this process.
std::vector<int> tap_descriptors();
/// Makes it refuse frames while a slow link behind it holds many, so that they wait in our queues,
/// where an emergency overtakes them. Frames for this host's own stack are never held.
void limit_frames_in_flight(int tap);
/// One that has only moved to another network namespace still works.
bool is_deleted(int tap);

}  // namespace sosgate::dataplane
