#include "dataplane/device.h"

#include <rte_pci.h>

#include <algorithm>
#include <array>

#include "sosgate/base/status.h"
#include "sosgate/sip/text.h"

namespace sosgate::dataplane {

Device::Device(std::string written) : text(std::move(written)), name(sip::before_any<','>(text)) {
  if (rte_pci_addr address{}; rte_pci_addr_parse(name.c_str(), &address) == 0) {
    std::array<char, PCI_PRI_STR_SIZE> full{};
    rte_pci_device_name(&address, full.data(), full.size());
    name = full.data();
    kind = kPci;
  } else if (name.starts_with("net_af_xdp")) {
    kind = kAfXdp;
  } else if (name.starts_with("net_tap") || name.starts_with("eth_tap")) {
    kind = kTap;
  }
}

std::optional<std::string> Device::argument(std::string_view key) const {
  for (std::string_view rest = text; !rest.empty();) {
    rest = sip::after(rest, sip::before_any<','>(rest).size() + 1);
    const std::string_view pair = sip::before_any<','>(rest);
    if (sip::before_any<'='>(pair) == key) return std::string(sip::after(pair, key.size() + 1));
  }
  return std::nullopt;
}

uint32_t Device::number(std::string_view key, uint32_t otherwise) const {
  return to_number(argument(key).value_or("")).value_or(otherwise);
}

uint16_t longest_mtu_beside_af_xdp(const DataplaneSettings& settings) {
  const auto is_af_xdp = [](const std::string& text) {
    return Device(text).kind == Device::kAfXdp;
  };
  return std::all_of(settings.devices.begin(), settings.devices.end(), is_af_xdp) ? kLongestAfXdpMtu
                                                                                  : settings.mtu;
}

absl::Status check_devices(const DataplaneSettings& settings) {
  if (settings.devices.size() == 2) {
    const std::string name = Device(settings.devices[kAccess]).interface();
    if (!name.empty() && name == Device(settings.devices[kCore]).interface())
      return bad_input("both ports have the interface ", in_quotes(name),
                       "; expected one for each");
  }
  for (const std::string& text : settings.devices) {
    const Device device(text);
    if (device.kind == Device::kAfXdp && settings.mtu > kLongestAfXdpMtu) {
      return bad_input("mtu=\"", settings.mtu, "\" is more than af_xdp carries; expected ",
                       kLongestAfXdpMtu, " at most, or a NIC on vfio");
    }
    // A TAP receives more than it admits to, but does not send it.
    if (device.kind == Device::kTap && settings.mtu > kLongestTapMtu && !settings.is_mirror()) {
      return bad_input("mtu=\"", settings.mtu, "\" is more than DPDK's TAP carries; expected ",
                       kLongestTapMtu, " at most, or af_xdp on a veth");
    }
  }
  return absl::OkStatus();
}

}  // namespace sosgate::dataplane
