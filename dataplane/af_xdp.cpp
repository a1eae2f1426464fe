#include "dataplane/af_xdp.h"

#include <linux/if_xdp.h>
#include <sys/socket.h>

#include "dataplane/host/machine.h"

namespace sosgate::dataplane {
namespace {

/// Zeros if it has no such option.
template <typename Value>
Value option_of(int socket, int level, int name) {
  Value value{};
  socklen_t size = sizeof value;
  getsockopt(socket, level, name, &value, &size);
  return value;
}

}  // namespace

/// In zero-copy mode a NIC receives into the worker's own buffers. Once a stalled worker's ring is
/// full, no frame reaches the XDP program any more, and so none the bridge. And without busy
/// polling, the driver then waits up to a second for a frame in each poll.
std::string copy_mode_argument(const Device& device, bool is_to_fail_open) {
  if (device.kind != Device::kAfXdp || device.argument("force_copy")) return "";
  return is_to_fail_open || device.number("busy_budget", 1) == 0 ? ",force_copy=1" : "";
}

std::vector<int> xdp_sockets() {
  std::vector<int> all;
  for (const std::string& name : Machine().names_in("/proc/self/fd")) {
    const int descriptor = std::stoi(name);
    if (option_of<int>(descriptor, SOL_SOCKET, SO_DOMAIN) == AF_XDP) all.push_back(descriptor);
  }
  return all;
}

bool is_zero_copy(int xdp_socket) {
  return (option_of<xdp_options>(xdp_socket, SOL_XDP, XDP_OPTIONS).flags & XDP_OPTIONS_ZEROCOPY) !=
         0;
}

uint64_t ring_overflows(int xdp_socket) {
  return option_of<xdp_statistics>(xdp_socket, SOL_XDP, XDP_STATISTICS).rx_ring_full;
}

}  // namespace sosgate::dataplane
