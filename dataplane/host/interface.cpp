#include "dataplane/host/interface.h"

#include <absl/strings/str_format.h>
#include <ifaddrs.h>
#include <libmnl/libmnl.h>
#include <linux/ethtool.h>
#include <linux/if_bridge.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>

#include <mutex>
#include <vector>

#include "sosgate/base/bytes.h"
#include "sosgate/base/descriptor.h"

namespace sosgate::dataplane {
namespace {

template <typename Query>
std::optional<Query> ask_driver(const std::string& name, Query query) {
  const Descriptor any(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ifreq request{};
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  request.ifr_data = reinterpret_cast<char*>(&query);
  return ioctl(any.get(), SIOCETHTOOL, &request) == 0 ? std::optional(query) : std::nullopt;
}

uint32_t value_of(const std::string& name, uint32_t command) {
  return ask_driver(name, ethtool_value{command, 0}).value_or(ethtool_value{}).data;
}

int read_membership(const nlattr* attribute, void* data) {
  Interface& interface = *static_cast<Interface*>(data);
  const uint16_t type = mnl_attr_get_type(attribute);
  if (type == IFLA_BRPORT_ISOLATED) interface.is_isolated = mnl_attr_get_u8(attribute) != 0;
  if (type == IFLA_BRPORT_UNICAST_FLOOD) interface.is_held_back |= mnl_attr_get_u8(attribute) == 0;
  if (type == IFLA_BRPORT_STATE) {
    const uint8_t state = mnl_attr_get_u8(attribute);  // disabled while it has no link
    interface.is_held_back |= state != BR_STATE_FORWARDING && state != BR_STATE_DISABLED;
  }
  return MNL_CB_OK;
}

int read_kind(const nlattr* attribute, void* interface) {
  const uint16_t type = mnl_attr_get_type(attribute);
  if (type == IFLA_INFO_KIND)
    static_cast<Interface*>(interface)->kind = mnl_attr_get_str(attribute);
  if (type == IFLA_INFO_SLAVE_DATA) mnl_attr_parse_nested(attribute, read_membership, interface);
  return MNL_CB_OK;
}

int read_program(const nlattr* attribute, void* id) {
  if (mnl_attr_get_type(attribute) == IFLA_XDP_PROG_ID)
    *static_cast<uint32_t*>(id) = mnl_attr_get_u32(attribute);
  return MNL_CB_OK;
}

struct Reading {
  Interface interface;
  bool peer_is_elsewhere = false;
};

int read_attribute(const nlattr* attribute, void* data) {
  auto& [interface, peer_is_elsewhere] = *static_cast<Reading*>(data);
  const uint16_t type = mnl_attr_get_type(attribute);
  if (type == IFLA_IFNAME) interface.name = mnl_attr_get_str(attribute);
  if (type == IFLA_MTU) interface.mtu = mnl_attr_get_u32(attribute);
  if (type == IFLA_MASTER) interface.master = mnl_attr_get_u32(attribute);
  if (type == IFLA_LINK) interface.peer = mnl_attr_get_u32(attribute);
  if (type == IFLA_LINK_NETNSID) peer_is_elsewhere = true;
  if (type == IFLA_LINKINFO) mnl_attr_parse_nested(attribute, read_kind, &interface);
  if (type == IFLA_XDP) mnl_attr_parse_nested(attribute, read_program, &interface.xdp_program);
  if (type == IFLA_STATS64) {
    interface.unsent = load<uint64_t>(static_cast<const char*>(mnl_attr_get_payload(attribute)) +
                                      offsetof(rtnl_link_stats64, tx_dropped));
  }
  if (type == IFLA_ADDRESS) {
    const auto* bytes = static_cast<const uint8_t*>(mnl_attr_get_payload(attribute));
    for (size_t n = 0; n < mnl_attr_get_payload_len(attribute); ++n)
      interface.mac += absl::StrFormat("%s%02x", n == 0 ? "" : ":", bytes[n]);
  }
  return MNL_CB_OK;
}

}  // namespace

std::optional<Interface> Interface::find(const std::string& name) {
  return find(if_nametoindex(name.c_str()));
}

/// Not from /sys, which may show another network namespace's.
std::optional<Interface> Interface::find(unsigned index) {
  if (index == 0) return std::nullopt;
  std::vector<char> buffer(32768);
  nlmsghdr* const message = mnl_nlmsg_put_header(buffer.data());
  message->nlmsg_type = RTM_GETLINK;
  message->nlmsg_flags = NLM_F_REQUEST;
  auto* const link =
      static_cast<ifinfomsg*>(mnl_nlmsg_put_extra_header(message, sizeof(ifinfomsg)));
  link->ifi_index = static_cast<int>(index);
  // It is kept, or a process that is out of descriptors would take its interfaces for gone.
  static const Descriptor kernel(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE));
  static std::mutex asking;
  const std::scoped_lock lock(asking);
  if (send(kernel.get(), message, message->nlmsg_len, 0) < 0) return std::nullopt;
  const auto size = static_cast<int>(recv(kernel.get(), buffer.data(), buffer.size(), 0));
  if (!mnl_nlmsg_ok(message, size) || message->nlmsg_type != RTM_NEWLINK) return std::nullopt;
  Reading reading{{.index = index, .flags = link->ifi_flags}};
  mnl_attr_parse(message, sizeof(ifinfomsg), read_attribute, &reading);
  if (reading.peer_is_elsewhere || reading.interface.kind != "veth") reading.interface.peer = 0;
  return std::move(reading.interface);
}

bool Interface::is_up() const { return (flags & IFF_UP) != 0; }

bool Interface::has_link() const { return (flags & IFF_RUNNING) != 0; }

int Interface::set_up(bool up) const {
  const Descriptor any(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ifreq request{};
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  request.ifr_flags = static_cast<int16_t>(up ? flags | IFF_UP : flags & ~unsigned{IFF_UP});
  return ioctl(any.get(), SIOCSIFFLAGS, &request) == 0 ? 0 : errno;
}

bool Interface::answers_arp() const { return (flags & IFF_NOARP) == 0; }

std::optional<Interface> Interface::bridge() const {
  std::optional<Interface> found = find(master);
  return found && found->kind == "bridge" ? found : std::nullopt;
}

bool Interface::has_addresses() const {
  ifaddrs* all = nullptr;
  if (getifaddrs(&all) != 0) return false;
  bool any = false;
  for (const ifaddrs* each = all; each != nullptr; each = each->ifa_next) {
    if (each->ifa_addr == nullptr || each->ifa_name != name) continue;
    const auto* v6 = reinterpret_cast<const sockaddr_in6*>(each->ifa_addr);
    any |= v6->sin6_family == AF_INET || (v6->sin6_family == AF_INET6 && v6->sin6_scope_id == 0);
  }
  freeifaddrs(all);
  return any;
}

std::string Interface::driver() const {
  const auto about = ask_driver(name, ethtool_drvinfo{.cmd = ETHTOOL_GDRVINFO});
  return about ? about->driver : "";
}

std::string Interface::place() const {
  const auto about = ask_driver(name, ethtool_drvinfo{.cmd = ETHTOOL_GDRVINFO});
  return about ? about->bus_info : "";
}

Interface::Queues Interface::queues() const {
  const auto channels = ask_driver(name, ethtool_channels{.cmd = ETHTOOL_GCHANNELS});
  if (!channels) return {};
  return {std::max(channels->combined_count + channels->rx_count, 1U),
          std::max(channels->combined_count + channels->tx_count, 1U), channels->rx_count == 0};
}

Interface::Offloads Interface::offloads() const {
  const uint32_t set = value_of(name, ETHTOOL_GFLAGS);
  return {.strips_vlan_tags = (set & ETH_FLAG_RXVLAN) != 0,
          .merges_segments = (set & ETH_FLAG_LRO) != 0,
          .leaves_frames_unfinished = (set & ETH_FLAG_TXVLAN) != 0 ||
                                      value_of(name, ETHTOOL_GTXCSUM) != 0 ||
                                      value_of(name, ETHTOOL_GTSO) != 0};
}

std::optional<bool> Interface::hashes_udp_ports() const {
  std::optional<bool> any;
  for (const uint32_t flow : {uint32_t{UDP_V4_FLOW}, uint32_t{UDP_V6_FLOW}}) {
    // The start of `ethtool_rxnfc`, which is all that this command reads and writes.
    struct Fields {
      uint32_t command;
      uint32_t flow;
      uint64_t hashed;
    };
    if (const auto fields = ask_driver(name, Fields{ETHTOOL_GRXFH, flow, 0}))
      any = any.value_or(false) || (fields->hashed & (RXH_L4_B_0_1 | RXH_L4_B_2_3)) != 0;
  }
  return any;
}

}  // namespace sosgate::dataplane
