#include <algorithm>
#include <array>

#include "cli/doctor/examination.h"
#include "dataplane/fail_open/fail_open.h"

namespace sosgate::cli::doctor {
namespace {

using dataplane::Device;
using dataplane::FailOpen;
using dataplane::Interface;

// Of Linux 6.1, which cannot be asked.
constexpr std::array kWithNativeXdp{"atlantic", "bnxt_en", "ena",     "gve",       "hv_netvsc",
                                    "i40e",     "ice",     "igb",     "igc",       "ixgbe",
                                    "ixgbevf",  "mana",    "mlx4_en", "mlx5_core", "nfp",
                                    "qede",     "sfc",     "tun",     "veth",      "virtio_net"};
constexpr std::array kWithoutNativeXdp{"bnx2",  "bnx2x", "e1000",  "e1000e", "iavf",   "igbvf",
                                       "r8169", "tg3",   "bridge", "dummy",  "macvlan"};

void examine_xdp(Examination& exam, const Interface& interface) {
  const Examination::Notes notes = exam.on("xdp", interface.name);
  const std::string driver = interface.driver();
  const auto lists = [&](const auto& names) {
    return std::find(names.begin(), names.end(), driver) != names.end();
  };
  const std::string mend = exam.edit("name its PCI address instead, or another interface");
  if (lists(kWithNativeXdp)) {
    notes.ok(driver + " has native XDP");
  } else if (!lists(kWithoutNativeXdp)) {
    notes.warning(cat("it is not known whether ", printable(driver), " has native XDP"), mend);
  } else if (FailOpen::suits(exam.settings)) {
    notes.warning(driver + " has no native XDP, so the kernel's slower kind is used", mend);
  } else {
    notes.problem(driver + " has no native XDP", mend);
  }
  if (const auto program = FailOpen::program_on(interface); program && !program->empty() &&
                                                            program != FailOpen::kProgramName &&
                                                            !FailOpen::is_served(interface)) {
    notes.warning(
        cat("has the XDP program ", printable(*program), ", which may stand in sosgate's way"),
        cat("ip link set dev ", shell_word(interface.name), " xdp off"));
  }
}

void examine_queues(Examination& exam, const Device& device, const Interface& interface) {
  const Examination::Notes notes = exam.on("queues", interface.name);
  const std::string name = shell_word(interface.name);
  const uint32_t workers = exam.settings.workers;
  const Interface::Queues queues = interface.queues();
  if (workers > 1 && (!queues.combined || interface.kind == "veth")) {
    notes.problem("DPDK sees only one of its queues", exam.edit("use one worker"));
  } else if (queues.receiving != workers) {
    notes.problem(cat("has ", queues.receiving, " receive queues, and needs one for each worker"),
                  cat("ethtool -L ", name, queues.combined ? " combined " : " rx ", workers));
  } else if (device.number("queue_count", 1) != workers || device.number("start_queue", 0) != 0) {
    notes.problem("the arguments name other queues than those",
                  exam.edit(cat("give ", printable(device.name), " queue_count=", workers,
                                ", and no start_queue")));
  } else if (workers > 1 && !exam.settings.hash_ports && interface.hashes_udp_ports() == true) {
    notes.warning("hashes UDP ports, so one phone's frames may reach several workers",
                  cat("ethtool -N ", name, " rx-flow-hash udp4 sd && ethtool -N ", name,
                      " rx-flow-hash udp6 sd"));
  } else {
    notes.ok("has one receive queue for each worker");
  }
  if (const auto peer = Interface::find(interface.peer); peer && peer->queues().sending > 1) {
    notes.problem(
        cat("its peer ", printable(peer->name), " sends on several queues, which XDP refuses"),
        cat("ethtool -L ", shell_word(peer->name), " tx 1"));
  }
}

void examine_offloads(Examination& exam, const Interface& interface) {
  const Examination::Notes notes = exam.on("offloads", interface.name);
  const std::string name = shell_word(interface.name);
  const size_t before = exam.findings.size();
  const Interface::Offloads offloads = interface.offloads();
  // On a veth, it is the peer that keeps a tag beside its frame.
  if (offloads.strips_vlan_tags && interface.kind != "veth")
    notes.problem("strips VLAN tags, which are then lost", cat("ethtool -K ", name, " rxvlan off"));
  if (offloads.merges_segments)
    notes.problem("merges TCP segments", cat("ethtool -K ", name, " lro off"));
  if (const auto peer = Interface::find(interface.peer);
      peer && peer->offloads().leaves_frames_unfinished) {
    notes.problem(cat("its peer ", printable(peer->name),
                      " sends frames without checksums or VLAN tags, or too long"),
                  cat("ethtool -K ", shell_word(peer->name), " tx off tso off gso off txvlan off"));
  }
  if (exam.findings.size() != before) return;
  notes.ok(interface.kind == "veth" && interface.peer == 0
               ? "not seen: its peer, whose offloads must be off, is in another network namespace"
               : "frames arrive as they were sent");
}

void examine_link(Examination& exam, const Interface& interface) {
  const Examination::Notes notes = exam.on("link", interface.name);
  const std::string set = cat("ip link set dev ", shell_word(interface.name));
  const uint16_t mtu = exam.settings.mtu;
  if (!interface.is_up()) notes.problem("is down", set + " up");
  const std::string text = cat("has an MTU of ", interface.mtu, ", and <ports> has ", mtu);
  if (interface.mtu > dataplane::kLongestAfXdpMtu) {
    notes.problem(text, cat(set, " mtu ", mtu));
  } else if (interface.mtu < mtu ||
             interface.mtu > dataplane::longest_mtu_beside_af_xdp(exam.settings)) {
    notes.warning(text + ", so long frames may be lost", cat(set, " mtu ", mtu));
  } else if (interface.is_up()) {
    notes.ok(cat("is up, with an MTU of ", interface.mtu));
  }
  if (interface.master == 0 && interface.answers_arp()) {
    notes.warning(
        "would answer ARP for this host's addresses while sosgate is down, and mislead its "
        "neighbours",
        set + " arp off");
  }
}

}  // namespace

void examine_af_xdp(Examination& exam, const Device& device) {
  const std::optional<Interface> interface = Interface::find(device.interface());
  if (!interface) {
    return exam.on("link", device.name)
        .problem(cat("there is no interface ", in_quotes(device.interface())),
                 exam.edit("give iface= one that `ip link` lists"));
  }
  if (interface->has_addresses()) {
    return exam.on("addresses", interface->name)
        .problem("has addresses of this host's, which nothing would reach any more",
                 exam.edit("name an interface that the host does not use"));
  }
  examine_link(exam, *interface);
  examine_xdp(exam, *interface);
  examine_queues(exam, device, *interface);
  examine_offloads(exam, *interface);
}

void examine_bridge(Examination& exam) {
  if (exam.settings.is_mirror()) return;
  const auto member = [&](Side side) {
    return Interface::find(Device(exam.settings.devices[side]).interface()).value_or(Interface());
  };
  const Interface access = member(kAccess);
  const Interface core = member(kCore);
  const std::optional<Interface> bridge =
      FailOpen::suits(exam.settings) ? FailOpen::bridge_between(access, core) : std::nullopt;
  if (!bridge) {
    return exam.on("fail-open", "ports")
        .warning(
            "nothing crosses while sosgate is down, unless a bypass NIC or a second node takes "
            "over",
            "pager /usr/share/doc/sosgate/docs/deploying/fail-open.md");
  }
  const Examination::Notes notes = exam.on("fail-open", bridge->name);
  const std::string set = cat("ip link set dev ", shell_word(bridge->name));
  const auto is_on = [&](std::string_view name) {
    const std::string value =
        exam.machine.text(cat("/sys/class/net/", bridge->name, "/bridge/", name));
    return !value.empty() && value != "0";
  };
  const size_t before = exam.findings.size();

  for (const Interface& port : {access, core}) {
    if (!port.is_held_back && !(access.is_isolated && core.is_isolated)) continue;
    notes.warning(cat("does not pass all frames to ", printable(port.name)),
                  cat("bridge link set dev ", shell_word(port.name), " flood on isolated off"));
  }
  if (bridge->answers_arp())
    notes.warning(
        "answers ARP for this host's addresses with a MAC address that sosgate does not serve",
        set + " arp off");
  if (is_on("stp_state"))
    notes.warning("runs STP, whose frames sosgate takes from it", set + " type bridge stp_state 0");
  if (is_on("multicast_snooping"))
    notes.warning("drops multicast whose listeners it has not seen",
                  set + " type bridge mcast_snooping 0");
  if (is_on("vlan_filtering"))
    notes.warning("drops the VLANs that it does not know", set + " type bridge vlan_filtering 0");
  if (exam.machine.text("/proc/sys/net/bridge/bridge-nf-call-iptables") == "1") {
    notes.warning(
        "hands its frames to this host's firewall",
        "sysctl net.bridge.bridge-nf-call-iptables=0 net.bridge.bridge-nf-call-ip6tables=0");
  }
  // Last, or STP would begin to hold its members back.
  if (!bridge->is_up()) notes.warning("is down", set + " up");
  if (exam.findings.size() == before) notes.ok("carries the traffic whenever sosgate does not");
}

}  // namespace sosgate::cli::doctor
