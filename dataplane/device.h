#pragma once

#include <absl/status/status.h>

#include <optional>
#include <string>
#include <string_view>

#include "sosgate/base/status.h"
#include "sosgate/engine/dataplane_settings.h"

namespace sosgate::dataplane {

/// A device, written as DPDK takes it: `0000:3b:00.0`, `net_tap0,iface=core0`.
struct Device {
  enum Kind : uint8_t { kPci, kAfXdp, kTap, kOther };

  explicit Device(std::string written);

  /// The value of `key=value`; empty for a bare `key`.
  std::optional<std::string> argument(std::string_view key) const;
  uint32_t number(std::string_view key, uint32_t otherwise) const;
  /// The kernel's interface; empty if it names none.
  std::string interface() const { return argument("iface").value_or(""); }

  std::string text;
  std::string name;  // a PCI address in full
  Kind kind = kOther;
};

/// A buffer of af_xdp's is one page, of which the pool, the mbuf and the kernel take 576 bytes.
/// This leaves room for two VLAN tags.
inline constexpr uint16_t kLongestAfXdpMtu = 3498;
inline constexpr uint16_t kLongestTapMtu = 1504;

/// The longest MTU whose frames cross, where one port is af_xdp. Only that ignores `mtu`.
uint16_t longest_mtu_beside_af_xdp(const DataplaneSettings& settings);

/// A failure for which DPDK gives no cause that an operator could act on.
template <typename... Parts>
absl::Status unexplained(const Parts&... parts) {
  return absl::UnknownError(cat(parts...));
}

/// Refuses what a driver is known not to take on any host.
absl::Status check_devices(const DataplaneSettings& settings);

}  // namespace sosgate::dataplane
