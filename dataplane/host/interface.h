#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace sosgate::dataplane {

/// One of the kernel's network interfaces, as it was when it was found.
struct Interface {
  static std::optional<Interface> find(const std::string& name);
  static std::optional<Interface> find(unsigned index);

  struct Queues {
    uint32_t receiving = 1;
    uint32_t sending = 1;
    bool combined = true;  // else ethtool calls them `rx`
  };
  struct Offloads {
    bool strips_vlan_tags = false;
    bool merges_segments = false;  // LRO
    /// It hands frames on without their checksums, uncut, or with the VLAN tag beside them.
    bool leaves_frames_unfinished = false;
  };

  bool is_up() const;
  bool has_link() const;
  bool answers_arp() const;
  /// The bridge that it is a member of.
  std::optional<Interface> bridge() const;
  /// Other than link-local ones.
  bool has_addresses() const;
  std::string driver() const;
  /// For a NIC, its PCI address.
  std::string place() const;
  Queues queues() const;
  Offloads offloads() const;
  /// Whether RSS takes the ports of UDP into account; none if the driver does not say.
  std::optional<bool> hashes_udp_ports() const;
  /// As `ip link set` does. 0, or the error's number.
  int set_up(bool up) const;

  unsigned index = 0;
  std::string name;
  std::string kind;  // `veth`, `bridge`; empty for a NIC
  std::string mac;
  unsigned flags = 0;
  uint32_t mtu = 0;
  unsigned master = 0;
  bool is_isolated = false;   // as a member of a bridge
  bool is_held_back = false;  // its bridge does not flood to it, or STP blocks it
  uint32_t xdp_program = 0;   // its id
  uint64_t unsent = 0;        // frames that the kernel has dropped on their way out of it
  unsigned peer = 0;          // of a veth, if it is in this network namespace
};

}  // namespace sosgate::dataplane
