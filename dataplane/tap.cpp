#include "dataplane/tap.h"

#include <absl/strings/str_format.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <sys/ioctl.h>

#include "dataplane/host/interface.h"
#include "sosgate/base/siphash.h"

namespace sosgate::dataplane {

std::string tap_address_argument(const Machine& machine, const Device& device) {
  if (device.kind != Device::kTap || device.argument("mac") || device.argument("remote")) return "";
  if (const auto existing = Interface::find(device.interface())) return ",mac=" + existing->mac;
  // Two nodes may share a link and a configuration.
  std::string host = machine.text("/etc/machine-id");
  if (host.empty()) host = machine.text("/proc/sys/kernel/hostname");
  const std::string name = device.argument("iface").value_or(device.name);
  const uint64_t hash = KeyedHash(HashKey::from_secret(host)).add(std::string_view(name)).finish();
  std::string argument = ",mac=02";  // unicast, and locally administered
  for (size_t n = 0; n < 5; ++n) argument += absl::StrFormat(":%02x", hash >> (8 * n) & 0xff);
  return argument;
}

std::vector<int> tap_descriptors() {
  const Machine machine;
  std::vector<int> all;
  for (const std::string& name : machine.names_in("/proc/self/fd")) {
    if (machine.link("/proc/self/fd/" + name) == "tun") all.push_back(std::stoi(name));
  }
  return all;
}

void limit_frames_in_flight(int tap) {
  constexpr int kBytes = 256 << 10;  // about what a socket may have
  ioctl(tap, TUNSETSNDBUF, &kBytes);
}

bool is_deleted(int tap) {
  ifreq request{};
  return ioctl(tap, TUNGETIFF, &request) != 0 && errno == EBADFD;
}

}  // namespace sosgate::dataplane
