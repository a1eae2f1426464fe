"""The tutorial's network: a place for sosgate behind the shipped Kamailio configuration.

    phones (SIPp, TCP) ── P-CSCF ── hub ── access0 │ a bridge │ core0 ── I-CSCF, S-CSCF, two E-CSCFs
                                     └──── mirror0
"""
from contextlib import ExitStack
from pathlib import Path

from tools.lab.hosts import Host, Process
from tools.lab.peers import ROOT, SCENARIOS, dial, start_kamailio

PCSCF = "198.51.100.1"
NODES = {"ICSCF": "198.51.100.11", "SCSCF": "198.51.100.12", "ECSCF_1": "198.51.100.13", "ECSCF_2": "198.51.100.14"}
CELLS = {"home": "2620100a10b2c3d4", "abroad": "2420100a10b2c3d4"}


def join(host: Host, bridge: str, *members: str) -> None:
    """It learns no address, so each frame goes to all other members."""
    host.run("ip", "link", "add", bridge, "up", "arp", "off", "type", "bridge", "mcast_snooping", 0)
    for member in members:
        host.run("ip", "link", "set", member, "master", bridge)
        host.run("bridge", "link", "set", "dev", member, "learning", "off")


class PracticeNetwork:
    def __init__(self, stack: ExitStack, folder: Path) -> None:
        hosts = [Host(stack, folder, name) for name in ("pcscf", "hub", "gate", "core")]
        self.pcscf, hub, self.host, self.core = hosts
        for host in hosts:
            host.set_option("ipv6/conf/default/disable_ipv6", 1)
        self.pcscf.connect("pcscf0", hub, "in0")
        hub.connect("out0", self.host, "access0")
        hub.connect("span0", self.host, "mirror0")
        self.host.run("ip", "link", "set", "mirror0", "mtu", 1600, "arp", "off")
        self.host.connect("core0", self.core, "nodes0")
        join(hub, "hub0", "in0", "out0", "span0")
        join(self.host, "bypass0", "access0", "core0")
        self.pcscf.add_addresses("pcscf0", f"{PCSCF}/24")
        self.core.add_addresses("nodes0", *(f"{address}/24" for address in NODES.values()))
        hops = [word for name, address in NODES.items() for word in ("-A", f'{name}="sip:{address};transport=udp"')]
        start_kamailio(self.pcscf, ROOT / "config/kamailio/pcscf.cfg", 5060, "-l", f"udp:{PCSCF}:5060",
                       "-l", f"tcp:{PCSCF}:5060", *hops, tcp=True)
        self.running: dict[str, Process] = {}
        self.start(*NODES)

    def stop(self, *nodes: str) -> None:
        for node in self.running.keys() & nodes:
            self.running.pop(node).stop()

    def start(self, *nodes: str, status: int | None = None) -> None:
        """With `status`, that is their only response to a new call."""
        self.stop(*nodes)
        options = ["-A", f"STATUS={status}"] if status else []
        for node in nodes:
            self.running[node] = start_kamailio(self.core, SCENARIOS / "core_node.cfg", 5060,
                                                "-l", f"udp:{NODES[node]}:5060", *options, address=NODES[node])

    def dial(self, caller: str, number: str, place: str = "home") -> tuple[int, float]:
        """The final response, and the seconds until then."""
        (_, status, seconds), = dial(self.pcscf, PCSCF, f"{PCSCF}:5060", [caller], 10, True, number, CELLS[place])
        return status, seconds
