#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "dataplane/device.h"

namespace sosgate::dataplane {

/// What to add to a device's arguments, so that af_xdp copies its frames where zero-copy mode would
/// lose calls. A `force_copy` of the user's own stands.
std::string copy_mode_argument(const Device& device, bool is_to_fail_open);

/// The AF_XDP sockets of this process. Their driver keeps them to itself.
std::vector<int> xdp_sockets();
bool is_zero_copy(int xdp_socket);
/// The frames that found its receive ring full, which the driver does not count.
uint64_t ring_overflows(int xdp_socket);

}  // namespace sosgate::dataplane
