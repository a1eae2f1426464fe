"""sosgate on the wire between a phone and a P-CSCF.

    phone (SIPp) ── veth ── af_xdp │ sosgate │ TAP ── Kamailio ── callee (SIPp)
"""
from contextlib import ExitStack
from pathlib import Path

from tools.lab.hosts import Host, free_port
from tools.lab.peers import LENIENT, SCENARIOS, Sosgate, in_brackets, sipp_command, start_kamailio

PHONE = {4: "198.51.100.10", 6: "2001:db8::10"}
PCSCF = {4: "198.51.100.1", 6: "2001:db8::1"}
IN_NORWAY = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2420100a10b2c3d4"
LONG_INVITE = 1900  # the padding that makes an INVITE 2.4 kB
REDIRECT = '<policy then="redirect" reason="Use the circuit-switched domain"/>'


def gate_config(sections: str = REDIRECT, workers: int = 1, access: str = "net_af_xdp0,iface=access0",
                core: str = "net_tap0,iface=core0") -> str:
    return f"""<sosgate version="1">
  <ports access="{access}" core="{core}"/>
  <workers count="{workers}"/>
  <pcscf uri="sip:pcscf.ims.example.net" tag-secret="for the lab only">
    <guard address="{PCSCF[4]}"/>
    <guard address="{PCSCF[6]}"/>
  </pcscf>
  <lists>
    <everywhere><number digits="112"/></everywhere>
    <home mcc="262" mnc="01"/>
    <partner mcc="242"><number digits="113" service="sos.ambulance"/></partner>
  </lists>
  {sections}
</sosgate>
"""


def place_calls(phone: Host, scenario: str, version: int, uri: str, padding: int = 1, calls: int = 1,
                tcp: bool = False, retransmit_ms: int = 5000) -> None:
    """Raises LabError unless every call goes as the scenario says.

    The phone retransmits late, so that a pause of the machine adds no copies to what sosgate counts.
    """
    file = phone.folder / f"{phone.name}-{scenario}.xml"
    file.write_text((SCENARIOS / f"{scenario}.xml").read_text().replace('retrans="500"', f'retrans="{retransmit_ms}"'))
    phone.run(*sipp_command(
        file, PHONE[version], free_port(), f"{in_brackets(PCSCF[version])}:5060", "-m", calls,
        "-t", "t1" if tcp else "u1", "-r", 200, "-timeout", 40, "-timeout_error",
        uri=uri, pani=IN_NORWAY, padding="p" * padding))


class Wire:
    def __init__(self, stack: ExitStack, folder: Path, sections: str = REDIRECT,
                 workers: int = 1) -> None:
        self.phone = Host(stack, folder, "phone")
        self.core = Host(stack, folder, "core")
        if workers == 1:
            self.phone.connect("phone0", self.core, "access0")
            self.core.set_option("ipv6/conf/access0/disable_ipv6", 1)
            self.gate = Sosgate(self.core, gate_config(sections))
        else:  # af_xdp sees only one queue on a veth
            self.gate = Sosgate(self.core, gate_config(sections, workers, "net_tap1,iface=phone0"))
            self.core.run("ip", "link", "set", "phone0", "netns", self.phone.namespace)
            self.phone.run("ip", "link", "set", "phone0", "up")
        self.phone.add_addresses("phone0", f"{PHONE[4]}/24", f"{PHONE[6]}/64")
        self.core.add_addresses("core0", f"{PCSCF[4]}/24", f"{PCSCF[6]}/64")

    def start_pcscf(self) -> None:
        """Kamailio logs each request, and relays it to a callee on port 5070 or 5072."""
        listen = [word for each in PCSCF.values() for word in ("-l", f"udp:{in_brackets(each)}:5060")]
        self.pcscf = start_kamailio(self.core, SCENARIOS / "pcscf.cfg", 5060, *listen)
        for address, port in ((PCSCF[4], 5070), (PCSCF[6], 5072)):
            callee = self.core.start(*sipp_command("uas", address, port, *LENIENT, "-nr"))
            callee.wait_until(lambda: self.core.listens(port), "socket")

    def seen_by_pcscf(self) -> list[str]:
        """`METHOD URI` for each request so far."""
        return [line.partition("request seen: ")[2] for line in self.pcscf.output().splitlines()
                if "request seen: " in line]

    def call(self, scenario: str, version: int, uri: str, padding: int = 1, calls: int = 1) -> None:
        place_calls(self.phone, scenario, version, uri, padding, calls)
