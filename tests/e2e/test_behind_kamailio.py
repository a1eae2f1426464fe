"""The shipped configuration for Kamailio, with the manual's for sosgate behind it."""
import json
import re
import socket

import pytest
from sip_agent import Message

from tools.lab.hosts import wait_for
from tools.lab.peers import ROOT, SOSGATE, Sosgate
from tools.lab.practice import NODES, PCSCF, PracticeNetwork
from tools.sip_messages import Phone, lte_cell

pytestmark = pytest.mark.root

CALLER = "+491713920001"
CONFIG, = re.findall(r"```xml\n(.*?)```", (ROOT / "docs/deploying/behind-kamailio.md").read_text(), re.DOTALL)


class Behind(PracticeNetwork):
    def __init__(self, stack, folder):
        super().__init__(stack, folder)
        config = re.sub("/var/(lib|log)/sosgate", str(folder), CONFIG).replace("/usr/share/sosgate", f"{ROOT}/config")
        # So that a pause of the machine neither sends a call round sosgate, nor is taken for silence.
        self.host.run("ip", "link", "delete", "bypass0")
        config = config.replace("<rescue/>", '<rescue after-ms="3000"/>')
        self.gate = Sosgate(self.host, config.replace(' mode="monitor"', ""))


def test_a_long_invite_over_tcp_gets_a_380_with_the_path_of_its_registration(lab):
    net = lab(Behind)
    roamer = Phone(CALLER, PCSCF, lte_cell("24201"), port=41000, transport="TCP")
    with net.pcscf.new_socket(socket.AF_INET, socket.SOCK_STREAM) as connection:
        connection.settimeout(20)
        connection.connect((PCSCF, 5060))

        def final_response(request):
            connection.sendall(request)
            received = b""
            while not (final := re.search(rb"SIP/2.0 [2-6].*?\r\n\r\n", received, re.DOTALL)):
                received += connection.recv(65535)
            return Message(final[0])
        path = final_response(roamer.register()[0])["Path"]
        assert path == f"<sip:term@{PCSCF};lr>"
        wait_for(lambda: net.gate.status()["totals"]["registrations"]["phones"], "the registration")
        response = final_response(roamer.invite("tel:113", padding=1900))
    assert (response.kind, response["P-Asserted-Identity"], response["Contact"]) == (
        380, path, "<urn:service:sos.ambulance>")
    assert net.gate.frames("fragment_joined") > 0

    probe = json.loads(net.pcscf.run(SOSGATE, "probe", "--to", f"{PCSCF}:5060", "--tcp", "--dial", 113, "--cell",
                                     "2420100a10b2c3d4", "--path", path.strip("<>"), "--json"))
    assert probe["android"] == {"identity_is_path": True, "body_is_exact": True, "contact_is_urn": True}


def test_a_caller_is_sent_away_only_when_both_ecscfs_have_failed(lab):
    net = lab(Behind)
    net.stop("ECSCF_1")
    assert net.dial(CALLER, "112")[0] == 200
    for status in (100, 503):
        net.start("ECSCF_1", status=status)
        assert net.dial(CALLER, "112")[0] == 200
    net.start("ECSCF_2", status=486)  # which no rescue replaces
    assert net.dial(CALLER, "112")[0] == 380

    absorbed = net.gate.frames("ack_absorbed")
    net.stop(*NODES)
    assert net.dial(CALLER, "112")[0] == 380
    assert net.gate.frames("ack_absorbed") - absorbed == 2, "each E-CSCF is tried once"


def test_a_call_that_rings_stays_with_the_first_ecscf(lab):
    net = lab(Behind)
    net.start("ECSCF_1", status=180)
    with net.pcscf.new_socket(socket.AF_INET, socket.SOCK_DGRAM) as phone:
        phone.settimeout(7)
        phone.sendto(Phone(CALLER, PCSCF).invite("tel:112"), (PCSCF, 5060))
        statuses = []
        with pytest.raises(TimeoutError):
            while True:
                statuses.append(Message(phone.recv(65535)).kind)
    assert set(statuses) == {100, 180}
