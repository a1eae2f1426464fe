"""What a router says of an emergency call's packets (RFC 3261 section 18.4)."""
import socket

import pytest
from proxy_lab import LISTS, PATIENT, both_transports
from sip_agent import EXPECT_SECONDS, Message, compose

from tools.lab.hosts import Host, wait_for
from tools.lab.peers import Sosgate, in_brackets

pytestmark = pytest.mark.root
both_families = pytest.mark.parametrize("v6", [False, True], ids=["ipv4", "ipv6"])


class Routed:
    """The proxy, a router, and behind that the E-CSCF."""

    def __init__(self, stack, folder, tcp, v6):
        self.near, self.router, far = (Host(stack, folder, name) for name in ("near", "router", "far"))
        self.family, self.tcp = socket.AF_INET6 if v6 else socket.AF_INET, tcp
        form, length = ("2001:db8:{}::{}", 64) if v6 else ("198.18.{}.{}", 24)
        for n, host in enumerate((self.near, far), 1):
            host.connect("eth0", self.router, f"eth{n}")
            host.add_addresses("eth0", f"{form.format(n, 2)}/{length}")
            self.router.add_addresses(f"eth{n}", f"{form.format(n, 1)}/{length}")
            host.run("ip", "route", "add", form.format(3 - n, 2), "via", form.format(n, 1))
        self.router.set_option("ipv6/conf/all/forwarding" if v6 else "ipv4/ip_forward", 1)
        self.own, self.beyond = form.format(1, 2), form.format(2, 2)
        wait_for(lambda: self.near.attempt("ping", "-c1", "-W1", self.beyond).returncode == 0, "the route")
        self.ecscf = stack.enter_context(far.new_socket(self.family, socket.SOCK_STREAM if tcp else socket.SOCK_DGRAM))
        self.ecscf.bind((self.beyond, 5060))
        if tcp:
            self.ecscf.listen()
        self.phone = stack.enter_context(self.near.new_socket(self.family, socket.SOCK_DGRAM))
        for each in (self.ecscf, self.phone):
            each.settimeout(EXPECT_SECONDS)
        hop = f"sip:{in_brackets(self.beyond)}" + ";transport=tcp" * tcp
        self.gate = Sosgate(self.near, f"""<sosgate version="1">{LISTS}
          <proxy listen="{in_brackets(self.own)}:5060" next-hop="{hop}" probe-ms="0" {PATIENT}><route uri="{hop}"/>
          </proxy></sosgate>""")

    def mistreat(self, rule):
        """The router does that to the first packet of the call."""
        self.router.run("nft", "add table inet t; add chain inet t c { type filter hook prerouting priority 0; }; "
                               f"add rule inet t c th dport 5060 numgen inc mod 1000 == 0 counter {rule}")

    def dial(self):
        self.phone.sendto(compose("INVITE urn:service:sos SIP/2.0", {
            "Via": "SIP/2.0/UDP phone.invalid;branch=z9hG4bK1;rport", "From": "<sip:a@example.net>;tag=1",
            "To": "<urn:service:sos>", "Call-ID": "1", "CSeq": "1 INVITE"}), (self.own, 5060))
        assert Message(self.phone.recv(65535)).kind == 100


@both_families
@both_transports
def test_a_call_outlasts_a_time_exceeded(lab, stack, tcp, v6):
    net = lab(Routed, tcp, v6)
    net.mistreat("ip6 hoplimit set 1" if v6 else "ip ttl set 1")
    net.dial()
    invite = (stack.enter_context(net.ecscf.accept()[0]) if tcp else net.ecscf).recv(65535)
    assert Message(invite).kind == "INVITE"
    counter = "Icmp6InTimeExcds" if v6 else "IcmpInTimeExcds"
    assert net.near.run("nstat", "-asz", counter).split()[-2] == "1"
    assert net.gate.status()["proxy"]["events"]["no_hop_left"] == 0


@both_families
@both_transports
def test_a_hop_that_is_unreachable_is_left_at_once(lab, tcp, v6):
    net = lab(Routed, tcp, v6)
    net.mistreat("reject with icmpx host-unreachable")
    net.dial()
    assert Message(net.phone.recv(65535)).kind == 380
